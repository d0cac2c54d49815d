"""Rows of a table of speed targets."""

from _measure import Job, duration, floor, seconds

Row = tuple[str, str, str, str, str]
HEADER = ("Job", "mvnfit", "Baseline", "Ratio", "Target")


def row(job: str, ours: str, baseline: str, ratio: float, sign: str, target: float) -> Row:
    met = ratio <= target if sign == "≤" else ratio >= target
    shown = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    return job, ours, baseline, f"{shown}×", f"{sign} {target:,g}×{'' if met else ', **missed**'}"


def against_floor(name: str, job: Job, n_values: int, target: float) -> Row:
    ours, base = seconds(job, floor(n_values), repeats=7)
    return row(name, duration(ours), f"drawing, {duration(base)}", ours / base, "≤", target)
