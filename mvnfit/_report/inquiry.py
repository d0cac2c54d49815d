"""Put a sample's questions in order, each as the earlier answers call for it."""

import math
from typing import NamedTuple

import numpy as np

from mvnfit._input.data import Data
from mvnfit._input.dates import readings
from mvnfit._input.order import require_time_order
from mvnfit._report import cautions, later
from mvnfit._report.alphas import too_few_rows
from mvnfit._report.budget import LEFT_OUT, Budget
from mvnfit._report.context import Context, describe_data
from mvnfit._report.first import First, ask_first, record_first
from mvnfit._report.running import Record, decided, not_run
from mvnfit._report.settings import Settings, title_of
from mvnfit._report.volatility import filtered
from mvnfit._report.wording import join, undecided
from mvnfit.nulls import StationaryNormal


class Findings(NamedTuple):
    """``first`` is None where only the alphas can be tested."""

    record: Record
    cautions: list[cautions.Caution]
    first: First | None = None
    tested: Data | None = None
    innovations: Data | None = None


def _why_only_alphas(data: Data, settings: Settings) -> str | None:
    """Raises what is wrong with the data, unless AlphaTest may not mind it."""
    needed = max(4, data.n_features + 2) + data.n_factors
    long_enough = len(data.table.values) >= data.n_factors + 6
    if settings.prices_assets and long_enough and data.n_samples < needed:
        return too_few_rows(data)
    data.require_rows(needed, "The report")
    data.require_variation()
    return None


def _only_alphas(data: Data, settings: Settings, context: Context, reason: str) -> Findings:
    present = np.isfinite(data.table.values)
    used = present[:, data.factor_columns].all(axis=1) & present[:, data.columns].any(axis=1)
    if not used.any():
        raise ValueError("No row of X has the factors and an asset's return. Align their dates.")
    record: Record = {
        "data": describe_data(data, settings, np.flatnonzero(used)),
        "verdict": not_run(reason) | {"members": {}},
        "tests": [],
        "shape": dict.fromkeys(("kurtosis_ratio", "skewness_pvalue", "kurtosis_pvalue")),
        "columns": [],
        "rows": dict.fromkeys(("cutoff", "n_outliers", "kurtosis_ratio_without"))
        | {"furthest": []},
        "stationary": None,
        "volatility": not_run(reason),
        "innovations": None,
        "ellipticity": not_run(reason),
        "laws": [],
        "student_t": {"t_df": None, **not_run(reason)},
    }
    return Findings(record, cautions.prices(data, context.price_advice))


def _is_series(data: Data, settings: Settings) -> bool:
    """Rows in groups are taken to follow each other in time only if their labels are dates."""
    if not settings.text_factors or settings.garch:
        return True
    return data.index is not None and any(r.dtype.kind == "M" for r in readings(data.index))


def _volatility(dependence: cautions.Dependence | None, data: Data) -> Record:
    if dependence is None:
        return not_run("The rows are in groups, and have no dates.")
    pvalue = dependence.volatility_pvalue
    if math.isnan(pvalue):
        return not_run("There are too few rows.")
    if not dependence.clusters:  # which shows nothing, if rows are not neighbours in time
        try:
            require_time_order(data.index, "The search for clustering", reversible=True)
        except ValueError as error:
            return not_run(error)
    return decided(pvalue, pvalue == 0, dependence.clusters, method="analytic", n_resamples=0)


def _left_out(first: First) -> list[cautions.Caution]:
    names = [
        title_of(name) for name, run in first.listed.items() if run.figures["error"] == LEFT_OUT
    ]
    text = f"Left out for cost: {join(names, 20)}. method='monte_carlo' runs every test."
    return [{"kind": "cost", "text": text}] if names else []


def inquire(data: Data, settings: Settings, context: Context) -> Findings:
    if reason := _why_only_alphas(data, settings):
        return _only_alphas(data, settings, context, reason)
    data.warn_of_selective_gaps()
    rows = data.table.values[:, -1] == 1 if settings.text_factors else slice(None)  # the last group
    doubts, ties = cautions.prices(data, context.price_advice, rows), cautions.ties(data)
    if settings.garch:
        data = filtered(data).data
    budget = Budget(settings, data)
    first = ask_first(budget)
    record = {"data": describe_data(data, settings), **record_first(first, budget)}
    dependence = cautions.Dependence.of(data) if _is_series(data, settings) else None
    stationary = allowing = None
    if isinstance(settings.null, StationaryNormal):
        allowing = record["verdict"]
    elif dependence and dependence.autocorrelated.any():
        stationary = allowing = later.under_stationarity(budget)
    explained = allowing and not (allowing["error"] or allowing["reject"] or undecided(allowing))
    after, innovations = None, None
    if dependence and dependence.clusters and not (explained or settings.garch):
        after, innovations = later.after_garch(budget, first.verdict.test)
    autocorrelated = dependence and dependence.autocorrelated.any()
    shape = later.Shape(budget, data, record["verdict"], allowing if autocorrelated else None)
    laws = shape.laws()
    student = next(fit for fit in laws if fit["name"] == "t")
    record |= {
        "stationary": stationary,
        "volatility": _volatility(dependence, data),
        "innovations": after,
        "ellipticity": shape.ellipticity(),
        "laws": laws,
        "student_t": {"t_df": student["shape"]["df"], **student["test"]},
    }
    doubts += [*(dependence.cautions(data) if dependence else []), *ties]
    doubts += [each | {"text": context.reword(each["text"])} for each in _left_out(first)]
    return Findings(record, doubts, first, data, innovations)
