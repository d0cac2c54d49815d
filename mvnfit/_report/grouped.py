"""A report with one verdict for each group of rows, or each rolling window."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from mvnfit._core.notices import collected
from mvnfit._core.typing import Array
from mvnfit._input import frames
from mvnfit._input.data import Data
from mvnfit._input.labels import label_text
from mvnfit._input.table import Table, as_table
from mvnfit._parallel.progress import progress_bar
from mvnfit._parallel.tasks import single_blas_thread
from mvnfit._report import cautions, faults, sections
from mvnfit._report.across_groups import AcrossGroups
from mvnfit._report.calls import python_of
from mvnfit._report.context import Context, describe_data
from mvnfit._report.document import Report
from mvnfit._report.figures import Record, attempt, undecided
from mvnfit._report.garch import garch_innovations
from mvnfit._report.own_tests import OwnTest, own_test
from mvnfit._report.page import Picture, Section
from mvnfit._report.settings import Settings, title_of
from mvnfit._report.wording import STOPPED, cell, count, departures, join, sentence
from mvnfit.base import BaseTest
from mvnfit.batch import score_groups
from mvnfit.compose._combined import named_members
from mvnfit.diagnostics import DAgostinoTest
from mvnfit.exceptions import DataError, DataWarning, MvnfitWarning, UntestedWarning
from mvnfit.plotting import ChiSquareQQDisplay, RollingPValueDisplay
from mvnfit.pricing import GRSEllipticalTest
from mvnfit.pricing._returns import ONLY_IF_TRADED

_MOST_DESCRIBED, _MOST_PICTURES = 30, 6
_VERDICT = ["n_samples", "n_resamples", "error", "pvalue", "pvalue_is_bound"]
_VERDICT += ["pvalue_adjusted", "pvalue_adjusted_is_bound"]
_PRICING = {"grs": "GRS", "alpha_test": "AlphaTest"}


def _score(test: BaseTest, X: Any, rows: Any, warned: list[MvnfitWarning]) -> dict[str, Array]:
    with collected() as messages:
        results = score_groups(test, X, rows=rows, n_jobs=test.n_jobs)
    # The table says which groups were not tested, and why.
    warned += [one for one in messages if not isinstance(one, UntestedWarning)]
    return results


def _groups(
    results: dict[str, Array], pricing: dict[str, dict[str, Array]], settings: Settings
) -> list[Record]:
    names = list(named_members(settings.battery))
    columns = {key: results[key] for key in ("n_samples", "pvalue", "pvalue_adjusted")}
    columns |= {
        f"{name}_pvalue": results.get(f"{name}_pvalue", results["pvalue"]) for name in names
    }
    added = {key: results[key] for key in ("pvalue_is_bound", "pvalue_adjusted_is_bound")}
    for name in names:
        added[f"{name}_statistic"] = results.get(f"{name}_statistic", results["statistic"])
        added[f"{name}_pvalue_is_bound"] = results[f"{name}_pvalue_is_bound"]
    for name, found in pricing.items():
        # A new column of the CSV goes last.
        where = columns if name == "grs" else added
        where |= {f"{name}_{key}": found[key] for key in ("statistic", "pvalue")}
        added[f"{name}_pvalue_is_bound"] = found["pvalue_is_bound"]
    groups = []
    for i, label in enumerate(results["rows"]):
        error = results["error"][i]
        reject = None if error else results["pvalue"][i] <= settings.level
        group = {"label": label_text(label), **{key: values[i] for key, values in columns.items()}}
        errors = [error, *(found["error"][i] for found in pricing.values())]
        group |= {"reject": reject, "error": next(filter(None, errors), None)}
        groups.append(group | {key: values[i] for key, values in added.items()})
    return groups


def _data_of(table: Table, rows: Any, settings: Settings) -> Data:
    return Data.split(
        table.select(rows, range(len(table.labels))), settings.battery.factors, "omit"
    )


def _parts(table: Table, rows: Any, settings: Settings) -> Iterator[Data]:
    """Yield the first groups that can be read."""
    for members in islice(rows, _MOST_DESCRIBED):
        with suppress(ValueError):
            yield _data_of(table, members, settings)


def _at_fault(table: Table, rows: Any, reject: bool | None, settings: Settings) -> Record:
    """Name the columns and rows that depart on their own, in a group that is rejected."""
    blank: Record = {"kurtosis_ratio": None, "columns_at_fault": [], "rows_at_fault": []}
    data = None if reject is None else _data_of(table, rows, settings)
    if data is None or data.n_samples < data.n_features + data.n_factors + 2:
        return blank | {"b1": None, "b2": None}
    columns, outliers = [], []
    if reject:
        each = attempt(settings.configure(DAgostinoTest(), method="auto").fit, data.table)
        ranked = faults.by_departure(faults.each_column(data, each, settings.level))
        columns = [column["name"] for column in ranked if column["reject"]]
        furthest = faults.furthest_rows(data, settings.level)["furthest"]
        outliers = [row["label"] for row in furthest if row["outlier"]]
    moments = faults.mardia(data.samples)
    found = faults.kurtosis_ratio(data.samples), columns, outliers
    return dict(zip(blank, found, strict=True)) | {name: moments[name] for name in ("b1", "b2")}


def _rejected_by(group: Record, settings: Settings) -> list[str]:
    names = named_members(settings.battery)
    return [name for name in names if group[f"{name}_pvalue"] <= settings.level]


def _verdicts(groups: list[Record], noun: str, settings: Settings, own: OwnTest | None) -> Section:
    priced = _PRICING if settings.prices_assets else {}
    titles = [f"{title} p" for title in priced.values()]
    table = [[noun.capitalize(), "Rows", "p-value", "Adjusted", *titles, "Rejected by"]]
    for group in groups:
        keys = ("pvalue", "pvalue_adjusted", *(f"{name}_pvalue" for name in priced))
        failed = ", ".join(_rejected_by(group, settings))
        outcome = "not run" if group["reject"] is None else failed or "-"
        outcome = "undecided" if undecided(group) else outcome
        if own and group["reject"] is not None:
            outcome = type(own.test).__name__ if group["reject"] else "-"
        cells = [cell(group, key) for key in keys]
        for i, key in enumerate(keys if settings.battery.method == "sequential" else ()):
            if group[f"{key}_is_bound"] and group[key] <= settings.level:
                cells[i] = STOPPED  # the bound is near the level, whatever the data
        table.append([group["label"], str(group["n_samples"]), *cells, outcome])
    reasons: dict[str, list[str]] = {}
    for group in (group for group in groups if group["error"]):
        reasons.setdefault(group["error"], []).append(group["label"])
    members = [title_of(name) for name in named_members(settings.battery)]
    source = f"Each p-value combines {join(members, 20)}"
    if own:
        source = f"Each p-value allows for the fact that {own.reason}"
    notes = [
        f"{source}. The adjusted one allows for the number of {noun}s, by Benjamini-Hochberg.",
        *(f"{join(labels)}: {reason}" for reason, labels in reasons.items()),
    ]
    return Section(f"Each {noun}", table=table, notes=notes)


def _fault_sentence(group: Record, settings: Settings) -> str:
    failed = _rejected_by(group, settings)
    moments = failed if settings.rows_are_normal else []
    tails = group["kurtosis_ratio"] if "kurtosis" in moments else None
    found = departures(tails, "skewness" in moments, group["columns_at_fault"])
    if rows := group["rows_at_fault"]:
        several = len(rows) > 1
        found.append(f"row{'s' * several} {join(rows)} {'lie' if several else 'lies'} far out")
    tests = join([title_of(name) for name in failed]) or "the tests together"
    return f"{group['label']}: {'; '.join(found) or f'it is rejected by {tests}'}."


def _details(tested: list[Record], noun: str, settings: Settings, p: int) -> list[Section]:
    notes, tested = [], [group for group in tested if group["b1"] is not None]
    if len(tested) > _MOST_DESCRIBED:
        worst = np.argsort([group["pvalue"] for group in tested], kind="stable")[:_MOST_DESCRIBED]
        tested = [tested[i] for i in sorted(worst)]
        notes = [
            f"Of the {_MOST_DESCRIBED} {noun}s that depart most; JSON and CSV output have all."
        ]
    names = list(named_members(settings.battery))
    table = [[noun.capitalize(), *map(title_of, names), "b1", "b2", "Kurtosis ratio"]] + [
        [
            group["label"],
            *(f"{group[f'{name}_statistic']:.5g}" for name in names),
            *(f"{group[name]:.2f}" for name in ("b1", "b2", "kurtosis_ratio")),
        ]
        for group in tested
    ]
    sentences = [_fault_sentence(group, settings) for group in tested if group["reject"]]
    at_fault = [Section("What is at fault", sentences, notes=notes)] if sentences else []
    ratio = "Mardia's skewness is b1 and his kurtosis b2. The ratio is b2 over its normal mean."
    if not (settings.own_tests or settings.asks_ellipticity):
        ratio += (
            f" The skewness statistic has {math.comb(p + 2, 3):,} df, and Doornik-Hansen {2 * p}."
        )
    return [*at_fault, Section("Statistics", table=table, notes=[ratio, *notes])]


def _on_alphas(pricing: dict[str, dict[str, Array]], noun: str, level: float) -> str:
    grs, robust = (pricing[name]["pvalue"] for name in _PRICING)
    text = (
        f"AlphaTest rejects zero alphas in {np.sum(robust <= level):,} of "
        f"{count(np.isfinite(robust).sum(), noun)}, and GRS in {np.sum(grs <= level):,} of "
        f"{np.isfinite(grs).sum():,}."
    )
    if differing := np.sum(((robust <= level) != (grs <= level)) & np.isfinite(robust + grs)):
        text += (
            f" They disagree in {differing:,}. Trust AlphaTest there: it allows for changing "
            "volatility, which can make GRS reject too often, and it also looks for a few large "
            "alphas and for many small ones, which GRS can miss."
        )
    return f"{text} {ONLY_IF_TRADED}"


def _pictures(table: Table, rows: Any, groups: list[Record], settings: Settings) -> list[Picture]:
    """Plot the groups that depart most."""
    tested = [i for i, group in enumerate(groups) if group["b1"] is not None]
    worst = sorted(tested, key=lambda i: groups[i]["pvalue"])[:_MOST_PICTURES]
    test = settings.configure(BaseTest())
    return [
        Picture(
            f"{groups[i]['label']}: each row's distance from the centre. Under the null, points "
            "stay near the grey band.",
            partial(ChiSquareQQDisplay._of, test, _data_of(table, rows[i], settings)),
        )
        for i in sorted(worst)
    ]


def _advice(tested: list[Record], noun: str, settings: Settings) -> str:
    level = settings.level
    if not (failed := [group["label"] for group in tested if group["pvalue_adjusted"] <= level]):
        return f"Allowing for the number of {noun}s, nothing speaks against {settings.hypothesis}."
    return (
        f"Run a report on the rows of {join(failed, 3)}, one {noun} at a time. It will say how "
        "far they depart, and where."
    )


def report_on_groups(
    X: Any, rows: Any, rolling: bool, settings: Settings, context: Context
) -> Report:
    battery, noun = settings.battery, "window" if rolling else "group"
    with single_blas_thread, collected() as warned:
        data = Data.split(as_table(X, factors=battery.factors), battery.factors, battery.nan_policy)
        table = garch_innovations(data)[0].table if settings.garch else data.table
    tested_X = (
        frames.like(X, X, data.columns, table.values[:, data.columns]) if settings.garch else X
    )
    results = _score(battery, tested_X, rows, warned)
    if own := own_test(data, settings, _parts(table, rows, settings)):
        better = _score(own.test, tested_X, rows, warned)
        pairs = zip(better["error"], results["error"], strict=True)
        refusal = next((error for error, ordinary in pairs if error and not ordinary), None)
        if refusal and not own.required:
            warned.append(DataWarning(f"The verdicts ignore that {own.reason}. {refusal}"))
            own = None
        else:  # it gives the verdicts, beside the ordinary test's statistics
            results |= {key: better[key] for key in _VERDICT}
    if all(results["error"]):
        raise DataError(f"No {noun} could be tested. The first: {results['error'][0]}")
    pricing = {}
    if settings.prices_assets:
        method = "auto" if settings.grs_null is None else battery.method
        grs = settings.configure(GRSEllipticalTest(), null=settings.grs_null, method=method)
        robust = settings.alpha_test().set_params(method=battery.method)
        pricing = {
            "grs": _score(grs, X, rows, warned),
            "alpha_test": _score(robust, X, rows, warned),
        }
    groups = _groups(results, pricing, settings)
    if any(map(undecided, groups)):
        settings.require_reach(int(results["n_resamples"].max()))
    if table.index is None:  # so that a group's rows keep their numbers in X
        table = replace(table, index=np.arange(len(table.values)))
    with single_blas_thread, collected(), progress_bar(len(groups), noun) as advance:
        for group, members in zip(groups, rows, strict=True):
            group |= _at_fault(table, members, group["reject"], settings)
            advance(1)
    tested = [group for group in groups if group["reject"] is not None]
    least = min(tested, key=lambda group: group["pvalue_adjusted"])
    smallest, level = float(least["pvalue_adjusted"]), settings.level
    verb = "depart from" if settings.asks_normality else "reject"
    verdict = (
        f"{sum(group['reject'] for group in tested):,} of {count(len(tested), noun)} "
        f"{verb} {settings.hypothesis} at the {100 * level:g}% level."
    )
    lead = [f"By chance, about {level * len(tested):.2g} would."]
    if own:
        lead[0] += f" The tests allow for the fact that {own.reason}."
    if settings.garch:
        lead.append("These are GARCH innovations, from one fit to all the rows.")
    if rolling:
        lead.append("A window is named by its last row. Overlapping windows tend to agree.")
    if len(tested) < len(groups):
        lead.append(f"{count(len(groups) - len(tested), noun)} could not be tested.")
    if pricing:
        lead.append(_on_alphas(pricing, noun, level))
    test = own.test if own else battery
    cut = "rows_by(groups)"
    if rolling:
        length, step = rows.stops[0] - rows.starts[0], np.diff(rows.starts[:2]).sum() or 1
        cut = f"rolling_windows(X, {length}, {step})"
    calls = {f"Each {noun}": f"score_groups({python_of(test)}, X, rows={cut})"}
    if pricing:
        for name, each in (("GRS", grs), ("AlphaTest", robust)):
            calls[name] = f"score_groups({python_of(each)}, X, rows={cut})"
    sizes = sorted({pick(int(group["n_samples"]) for group in tested) for pick in (min, max)})
    for_paper = [
        f"{verdict[:-1]} ({count(data.n_features, 'variable')}, n = {' to '.join(map(str, sizes))} "
        f"in a {noun})."
    ]
    advice, more = [_advice(tested, noun, settings)], {}
    if settings.kind == "measurements" and not rolling and len(tested) > 1:
        with single_blas_thread, collected() as heard:
            across = AcrossGroups(data, rows, settings, own is None and settings.asks_normality)
        warned += heard
        lead, advice, calls = lead + across.lead, advice + across.advice, calls | across.calls
        for_paper, more = for_paper + across.for_paper, across.record
    lead += filter(None, [settings.about.guess])
    reject, bound = smallest <= level, least["pvalue_adjusted_is_bound"]
    one_series = slice(None) if rolling else max(rows, key=len)
    prices = cautions.prices(data, context.price_advice, one_series)
    record = {
        "kind": "windows" if rolling else "groups",
        **settings.record(),
        "data": describe_data(data, settings),
        "verdict": {
            "text": verdict,
            "pvalue": smallest,
            "reject": reject,
            "pvalue_is_bound": bound,
        },
        "groups": groups,
        **more,
        **context.record(prices if settings.kind == "returns" else [], warned),
        "sentence": " ".join(for_paper),
        "advice": [*map(sentence, advice)],
        "calls": calls,
    }
    shown = [*sections.warnings_section(record), _verdicts(groups, noun, settings, own)]
    if rolling:
        curves = {"Fit": results, **{_PRICING[name]: found for name, found in pricing.items()}}
        display = partial(
            RollingPValueDisplay,
            curves={name: (curve["rows"], curve["pvalue"]) for name, curve in curves.items()},
            significance=level,
        )
        shown[-1].pictures = [Picture("P-values over time. Below the line rejects.", display)]
    else:
        shown[-1].pictures = _pictures(table, rows, groups, settings)
    shown += _details(tested, noun, settings, data.n_features)
    shown += sections.closing_sections(record, settings, table.labels)
    return Report(verdict, smallest, reject, context.title, lead, shown, record, groups)
