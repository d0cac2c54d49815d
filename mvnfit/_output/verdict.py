"""A fitted test's verdict and summary, in words."""

from typing import Any

from mvnfit._input.names import name_columns
from mvnfit._output.summary import Summary, format_df, format_pvalue, state_pvalue


def state_verdict(test: Any) -> str:
    level = f"at the {100 * test.significance:g}% level"
    pvalue = state_pvalue(test.pvalue_, test.pvalue_is_bound_)
    if test.method_ == "sequential" and test.reject_ and test.pvalue_is_bound_:
        return (
            f"Rejected {level}. The simulation stopped as soon as that was certain, so {pvalue} is "
            "only a bound, and the p-value may be far smaller. method='monte_carlo' measures it."
        )
    return f"{'Rejected' if test.reject_ else 'Not rejected'} {level} ({pvalue})."


def missed_part(test: Any) -> list[str]:
    """Name a part that is rejected, by Bonferroni's bound, although the whole is not."""
    if test.reject_ or not test.subtests_:
        return []
    name, part = min(test.subtests_.items(), key=lambda item: item[1].pvalue)
    if not part.pvalue * len(test.subtests_) <= test.significance:
        return []
    return [
        f"The part {name!r} is rejected even so "
        f"({state_pvalue(part.pvalue, name in test._bounded)}), allowing for "
        f"{len(test.subtests_)} parts. The overall statistic can miss a departure in one part."
    ]


def summarize(test: Any, title: str, facts: dict[str, str], notes: list[str]) -> Summary:
    """Add the data, the method and the table of results to these facts and notes."""
    n_features, n_factors = test._shape
    data = f"n = {test.n_samples_} rows"
    data += f" ({test._n_omitted:,} incomplete rows omitted)" if test._n_omitted else ""
    data += f", p = {n_features} columns"
    data += f", with {test._n_imputed:,} values missing" if test._n_imputed else ""
    data += f", regressed on {n_factors} factor(s)" if n_factors else ""
    method = "analytic"
    if test.null_distribution_ is not None:
        kind = "sequential " * (test.method_ == "sequential")
        method = f"{kind}Monte Carlo, {len(test.null_distribution_):,} samples"
        if not test.pvalue_is_bound_:
            method += f" (standard error of p: {test.pvalue_se_:.1g})"
    overall = test.statistic_, test.df_, test.pvalue_, test.pvalue_analytic_
    parts = [("overall", overall, test.pvalue_is_bound_)]
    parts += [(name, part, name in test._bounded) for name, part in test.subtests_.items()]
    rows = [("", "statistic", "df", "p-value", "analytic p")] + [
        (name, f"{value:.5g}", format_df(df), format_pvalue(p, bound), format_pvalue(analytic))
        for name, (value, df, p, analytic), bound in parts
    ]
    if test._tied:
        tied = f"Many values are tied in {name_columns(test._tied)}"
        notes = [*notes, f"{tied}, which alone can make a test reject.{test._tie_advice}"]
    return Summary.build(title, facts | {"Data": data, "Method": method}, rows, notes)
