"""Box's M, and what unequal covariances do to a MANOVA, in the words of both kinds of report."""

from mvnfit._output.summary import format_df
from mvnfit._report.figures import Fitted, Record, passed
from mvnfit._report.wording import claim, join, stated

UNEQUAL_ADVICE = (
    "to compare the groups' means, use a test that allows for unequal covariances, such as "
    "Johansen's or a bootstrap of each group"
)


def box_figures(fitted: Fitted) -> Record:
    figures, test = fitted
    if test is None:
        return figures
    return figures | {"chi2": test.chi2_, "relative_spreads": test.relative_spreads_}


def box_statistic(figures: Record) -> str:
    return f"Box's M = {figures['statistic']:.1f}, df = {format_df(figures['df'])}"


def on_spreads(figures: Record) -> str:
    if passed(figures):
        return f"they may be ({box_statistic(figures)}, {stated(figures)})"
    if not figures["reject"]:
        return claim("they", figures, "", "")
    spreads = figures["relative_spreads"]
    most, least = (choose(spreads, key=spreads.get) for choose in (max, min))
    widest = most.removeprefix("group=")
    text = f"no ({box_statistic(figures)}, {stated(figures)})"
    if (ratio := spreads[most] / spreads[least]) < 1.2:
        return f"{text}, though the groups vary about as much overall"
    return f"{text}. The widest group ({widest}) has {ratio:.1f} times the spread of the narrowest"


def effect(rate: float, level: float) -> str:
    """Judge a test's false-rejection rate. Estimates are rough, so only a large change counts."""
    if rate > 2 * level:
        return "is not valid"
    return "loses power" if rate < level / 4 else "is hardly affected"


def on_manova(rate: float, groups: list[str], level: float) -> str:
    test = f"A MANOVA by {join(groups)}" if groups else "Hotelling's test of the means"
    return (
        f"{test} {effect(rate, level)}: at the {100 * level:g}% level, it would reject a true "
        f"hypothesis about {rate:.0%} of the time."
    )
