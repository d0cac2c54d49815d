"""The report's result as a sentence for a paper."""

from mvnfit._output.summary import format_df
from mvnfit._report.figures import Record, undecided
from mvnfit._report.settings import Settings, title_of
from mvnfit._report.wording import count, join, stated

_OWN = {
    "clusters": (
        "Normality within and between clusters",
        "a simulation test of the random-intercept model",
    ),
    "wide": ("Multivariate normality", "a rotation test for high-dimensional data"),
    "ordinal": ("Underlying normality", "a parametric bootstrap test of the polychoric model"),
    "rounding": ("Multivariate normality before rounding", ""),
}


def outcome(figures: Record, level: float) -> str:
    verb = "rejected" if figures["reject"] else "not decided" if undecided(figures) else ""
    return f"{verb or 'not rejected'} at the {100 * level:g}% level"


def _mardia(record: Record, settings: Settings) -> str:
    """Give b1 and b2, each with its test if the report lists it."""
    shape, found = record["shape"], []
    listed = {} if settings.own_tests else {test["name"]: test for test in record["tests"]}
    for name, symbol in (("skewness", "b1"), ("kurtosis", "b2")):
        text, test = f"{name} was {symbol} = {shape[symbol]:.2f}", listed.get(name)
        if test and not test["error"] and settings.asks_normality and not record["own_test"]:
            scale = f"χ²({format_df(test['df'])})" if name == "skewness" else "z"
            pvalue = "" if test.get("stopped_at_level") else f", {stated(test)}"
            text += f" ({scale} = {test['statistic']:.2f}{pvalue})"
        found.append(text)
    return f"Mardia's {found[0]} and {found[1]}."


def sentence_for_paper(record: Record, settings: Settings) -> str:
    verdict, data = record["verdict"], record["data"]
    if verdict["error"]:
        return str(verdict["text"])
    what, test = _OWN.get(verdict.get("name", ""), ("Multivariate normality", ""))
    if not settings.asks_normality:
        what = f"The hypothesis that {settings.null.in_words('rows')}"
    sample = f"{count(len(data['columns']), 'variable')}, n = {data['n_samples']:,}"
    if regressors := settings.regressor_names(data):
        sample += f", residuals on {join(regressors)}"
    imputed = verdict.get("name") == "gaps"
    sample += ", missing values imputed" * imputed
    sample += ", GARCH innovations" * settings.garch
    test = test or f"a combination of {join([*map(title_of, verdict['members'])], 20)}"
    evidence = stated(verdict)
    if verdict.get("stopped_at_level"):
        evidence = "by a sequential simulation, which stopped as soon as that was certain"
    elif verdict["n_resamples"]:
        evidence += f", from {verdict['n_resamples']:,} simulated samples"
    text = f"{what} ({sample}) was {outcome(verdict, settings.level)} by {test} ({evidence})."
    text += " In the complete rows," * (imputed and "b1" in record["shape"])
    return f"{text} {_mardia(record, settings)}" if "b1" in record["shape"] else text
