"""The five questions, each answered in one sentence."""

from collections.abc import Iterator
from itertools import groupby

from mvnfit._report.faults import by_departure
from mvnfit._report.running import Record
from mvnfit._report.settings import Settings, title_of
from mvnfit._report.wording import count, join, law_in_words, stated, undecided

_INNOVATIONS = "the GARCH innovations"
_FIGURES = ("pvalue", "pvalue_is_bound", "reject", "error")


def _upper(text: str) -> str:
    return text[:1].upper() + text[1:]


def subject(record: Record) -> str:
    """What is tested, as a plural."""
    data = record["data"]
    if record["settings"]["garch"]:
        return _INNOVATIONS
    if data["text_factors"]:
        return f"the residuals within each {join(data['text_factors'])}"
    return "the factor-model residuals" if data["factors"] else "the data"


def _claim(who: str, figures: Record, hypothesis: str, denial: str = "") -> str:
    """Without its full stop."""
    if figures["error"]:
        return f"{who} could not be tested. {figures['error'].removesuffix('.')}"
    if undecided(figures):
        return f"{who} need more simulated samples to be judged ({stated(figures)})"
    if figures["reject"]:
        return f"{who} {denial or f'do not follow {hypothesis}'} ({stated(figures)})"
    return f"{who} are consistent with {hypothesis} ({stated(figures)})"


def _of_users_null(who: str, figures: Record, settings: Settings) -> str:
    denial = "are not multivariate normal" if settings.asks_normality else ""
    return _claim(who, figures, settings.hypothesis, denial)


def headline(record: Record, settings: Settings) -> str:
    who, figures, stationary = subject(record), record["verdict"], record["stationary"]
    if figures["error"]:
        return f"The law of {who} cannot be tested. {record['answers'][-1]['text']}"
    text = _upper(_of_users_null(who, figures, settings))
    explained = stationary and not (stationary["error"] or stationary["pvalue_is_bound"])
    if figures["reject"] and settings.asks_normality and explained and not stationary["reject"]:
        text += (
            f" if rows are independent, but autocorrelation explains that ({stated(stationary)})"
        )
    return f"{text}."


def ways(tails: float | None, skewed: bool, columns: list[str]) -> list[str]:
    """How a sample fails. ``tails`` is its kurtosis ratio, if that is at fault."""
    found = []
    if tails is not None:
        kind = "heavy" if tails > 1 else "light"
        found.append(f"the tails are too {kind} (kurtosis {tails:.2f} times the normal law's)")
    if skewed:
        also = ", which heavy tails alone can cause" if tails is not None and tails > 1 else ""
        found.append(f"the sample is skewed{also}")
    if columns:
        verb = "departs on its" if len(columns) == 1 else "depart on their"
        found.append(f"{join(columns)} {verb} own")
    return found


def _first(record: Record, settings: Settings) -> str:
    figures, shape = record["verdict"], record["shape"]
    if figures["error"] or undecided(figures):
        return _of_users_null(subject(record), figures, settings)
    if not figures["reject"]:
        rows = count(record["data"]["n_samples"], "row")
        return f"It may be ({stated(figures)}), but with {rows} a small departure can go unseen"
    failed = {
        moment: settings.law._is_normal and shape[f"{moment}_pvalue"] <= settings.level
        for moment in ("kurtosis", "skewness")
    }
    if settings.law._is_normal and not settings.own_tests:
        # With few samples, no kurtosis can survive the allowance for the verdict's other tests.
        alone = [test for test in record["tests"] if test["name"] == "kurtosis"]
        failed["kurtosis"] |= any(test["reject"] and test["pvalue_is_bound"] for test in alone)
    tails = shape["kurtosis_ratio"] if failed["kurtosis"] else None
    members = [title_of(name) for name, p in figures["members"].items() if p <= settings.level]
    columns = [column["name"] for column in by_departure(record["columns"]) if column["reject"]]
    how = "; ".join(ways(tails, failed["skewness"], columns))
    how = how or f"it is rejected by {join(members) or 'the tests together'}"
    return f"No ({stated(figures)}): {how}"


def _second(record: Record, settings: Settings) -> tuple[str, Record]:
    volatility, who = record["volatility"], subject(record)
    if innovations := record["innovations"]:
        figures = innovations["verdict"]
        text = f"volatility clusters, and {_of_users_null(_INNOVATIONS, figures, settings)}"
        if not figures["error"]:
            text += (
                f": the filter takes kurtosis from {record['shape']['kurtosis_ratio']:.2f} to "
                f"{innovations['kurtosis_ratio']:.2f} times the normal law's"
            )
        return text, figures
    if volatility["error"]:
        return f"it was not tested. {volatility['error'].removesuffix('.')}", volatility
    evidence = stated(volatility)
    if settings.garch:
        still = "still clusters" if volatility["reject"] else "no longer clusters"
        return f"in {who}, volatility {still} at the 1% level ({evidence})", volatility
    if volatility["reject"]:
        return f"volatility clusters ({evidence}), as autocorrelation can make it", volatility
    return f"volatility does not cluster at the 1% level ({evidence})", volatility


def _best_law(who: str, laws: list[Record], ellipticity: Record) -> tuple[str, Record]:
    if not laws:
        return f"no law could be fitted. {ellipticity['error'].removesuffix('.')}", ellipticity
    figures, start = laws[0]["test"], f"{law_in_words(laws[0])} fits {who} best"
    if figures["error"]:
        return f"{start}, but was not tested. {figures['error'].removesuffix('.')}", figures
    if figures["reject"]:
        outcome = "but is rejected"
    elif undecided(figures):
        outcome = "but needs more simulated samples to be judged"
    elif ellipticity["reject"]:
        outcome = "but is in doubt, since such a law is elliptical"
    else:
        outcome = "and passes"
    return f"{start}, {outcome} ({stated(figures)})", figures


def _alphas(pricing: Record) -> str:
    robust, grs = pricing["alpha_test"], pricing["tests"][0]

    def finding(name: str, figures: Record) -> str:
        if figures["error"]:
            return f"{name} cannot run"
        if undecided(figures):
            return f"{name} needs more simulated samples ({stated(figures)})"
        outcome = "rejects" if figures["reject"] else "does not reject"
        return f"{name} {outcome} {'zero alphas ' * (figures is robust)}({stated(figures)})"

    text = f"{finding('AlphaTest', robust)}, and {finding('GRS', grs)}"
    if robust["error"]:
        return f"{text}. {robust['error'].removesuffix('.')}"
    worst = sorted(pricing["assets"], key=lambda a: (a["pvalue_adjusted"], -abs(a["tvalue"])))
    names = [asset["name"] for asset in worst if asset["reject"]]
    if not names:
        return f"{text}; no single asset is found mispriced"
    return f"{text}; {join(names)} {'is' if len(names) == 1 else 'are'} mispriced"


def _each(record: Record, settings: Settings) -> Iterator[tuple[int, str, str, Record]]:
    who, innovations = subject(record), record["innovations"]
    yield 1, "verdict", _first(record, settings), record["verdict"]
    if stationary := record["stationary"]:
        claim = _claim(who, stationary, "a stationary normal process", "are not normal")
        yield 1, "stationary", f"allowing for autocorrelation, {claim}", stationary
    yield 2, "volatility", *_second(record, settings)
    samples = [("", who, record)]
    if innovations and "laws" in innovations:
        samples.append(("innovations_", _INNOVATIONS, innovations))
    for prefix, name, found in samples:
        figures = found["ellipticity"]
        claim = _claim(name, figures, "an elliptical law", "are not elliptical")
        yield 3, f"{prefix}ellipticity", claim, figures
    for prefix, name, found in samples:
        yield 4, f"{prefix}law", *_best_law(name, found["laws"], found["ellipticity"])
    if pricing := record["pricing"]:
        yield 5, "alphas", _alphas(pricing), pricing["alpha_test"]


def answers(record: Record, settings: Settings) -> list[Record]:
    return [
        {"question": number, "name": name, "text": f"{_upper(text)}."}
        | {key: figures[key] for key in _FIGURES}
        for number, name, text, figures in _each(record, settings)
    ]


def lead(record: Record, settings: Settings) -> list[str]:
    """A paragraph for each question."""
    questions = {
        1: "Is it normal?" if settings.asks_normality else f"Is it {settings.hypothesis}?",
        2: "Is it changing volatility?",
        3: "Is it elliptical?",
        4: "Which law?",
        5: "Are the alphas zero?",
    }
    return [
        " ".join([f"{number}. {questions[number]}", *(answer["text"] for answer in each)])
        for number, each in groupby(record["answers"], lambda answer: answer["question"])
    ]
