"""Are the alphas zero, and which assets are mispriced? Asked if there are factors."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from mvnfit._core.notices import warn
from mvnfit._input.labels import column_name
from mvnfit._report.budget import Budget, too_costly
from mvnfit._report.figures import Fitted, Record, attempt, disagree, not_run, undecided
from mvnfit._report.inquiry import Question
from mvnfit._report.page import Picture, Section
from mvnfit._report.questions.distribution import best_fit
from mvnfit._report.sections import reasons, table_of_tests
from mvnfit._report.wording import cell, join, stated
from mvnfit.distributions import Normal, StudentT
from mvnfit.exceptions import DataError, DataWarning
from mvnfit.plotting import AlphaDisplay
from mvnfit.pricing import AlphaTest, GRSEllipticalTest
from mvnfit.pricing._returns import ONLY_IF_TRADED

_GRS_BASELINES = 1  # of the budget
_MOST_ASSETS = 50


class AreAlphasZero(Question):
    heading = "Are the alphas zero?"

    def ask(self) -> None:
        settings, data = self.settings, self.inquiry.given
        self.record["pricing"] = None
        if not settings.prices_assets:
            return
        t_df = self.record["student_t"]["t_df"]
        if settings.garch and t_df:  # alphas are those of the returns, not of their innovations
            t_df = best_fit("t", data)["shape"]["df"]
        nulls: dict[str, Any] = {"normal": Normal(), "fitted_t": StudentT(t_df)}
        if settings.grs_null is not None:
            nulls["null"] = settings.grs_null
        fits = {name: self._grs(null) for name, null in nulls.items()}
        robust, grs = attempt(settings.alpha_test().fit, data.table), fits["normal"].test
        self.shown = robust.test or grs
        if self.inquiry.obstacle and not self.shown:
            raise DataError(robust.figures["error"])
        for caution in robust.test._beyond_reach() if robust.test else ():
            warn(caution, DataWarning)
        self.record["pricing"] = {
            "tests": [{"name": k, "law": repr(nulls[k]), **fits[k].figures} for k in nulls],
            "sharpe_factors": grs and grs.sharpe_factors_,
            "sharpe_tangency": grs and grs.sharpe_tangency_,
            "alphas": _alphas(grs or robust.test) if self.shown else [],
            "alpha_test": robust.figures,
            "assets": _assets(robust.test) if robust.test else [],
        }

    def _grs(self, null: Any) -> Fitted:
        data = self.inquiry.given
        if data.n_samples <= data.n_features + data.n_factors:
            return Fitted(not_run(self.inquiry.obstacle))
        test = self.settings.configure(GRSEllipticalTest(), null=null)
        if null == Normal():
            test.set_params(method="auto")  # the F distribution is exact
        try:
            affordable = Budget(self.settings, data).affords(test, data, _GRS_BASELINES)
        except ValueError as error:
            return Fitted(not_run(error))
        return attempt(test.fit, data.table) if affordable else too_costly()

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        if not (pricing := self.record["pricing"]):
            return
        robust, grs = pricing["alpha_test"], pricing["tests"][0]
        text = f"{_finding('AlphaTest', robust, ' zero alphas')}, and {_finding('GRS', grs)}"
        names = [asset["name"] for asset in _worst_first(pricing["assets"]) if asset["reject"]]
        if robust["error"]:
            text += f". {robust['error']}"
        elif names:
            text += f"; {join(names)} {'is' if len(names) == 1 else 'are'} mispriced"
        else:
            text += "; no single asset is found mispriced"
        if disagree(robust, grs):
            text += f". {self._which_to_trust(robust['reject'])}"
        yield "alphas", f"{text.removesuffix('.')}. {ONLY_IF_TRADED}", robust

    def advice(self) -> list[str]:
        pricing = self.record["pricing"]
        if not (pricing and disagree(pricing["alpha_test"], pricing["tests"][0])):
            return []
        return ["For the alphas, quote AlphaTest's p-value rather than that of GRS"]

    def _which_to_trust(self, robust_rejects: bool) -> str:
        """AlphaTest is trusted either way, since to pick by the result would reject too often."""
        record, dependence = self.record, self.inquiry.dependence
        persistent = bool(dependence and dependence.autocorrelated.any())
        if robust_rejects:
            text = (
                "Trust AlphaTest: it also looks for a few large alphas and for many small ones, "
                "which GRS can miss"
            )
            if len({asset["n_samples"] for asset in record["pricing"]["assets"]}) > 1:
                text += ", and it uses rows that GRS has to drop"
            if persistent:
                text += ". But the residuals are autocorrelated, so its p-value may be too small"
            return text
        # With a filter, the earlier answers are about the innovations and not the residuals.
        seen = {
            "are not normal": self.settings.asks_normality and record["verdict"]["reject"],
            "have changing volatility": record["volatility"]["reject"],
            "are autocorrelated": persistent,
        }
        text = "Trust AlphaTest: GRS needs independent normal residuals of constant variance"
        if failed := [fault for fault, found in seen.items() if found and not self.settings.garch]:
            return f"{text}, and these {join(failed)}"
        return f"{text}, and can reject too often even where no test shows that they are not"

    def sections(self) -> list[Section]:
        if not (pricing := self.record["pricing"]):
            return []
        names = {"normal": "normal returns", "fitted_t": "the fitted t distribution"}
        tests = {f"GRS under {names.get(t['name'], t['law'])}": t for t in pricing["tests"]}
        tests["AlphaTest"] = pricing["alpha_test"]
        text = f"Are all alphas zero, given {join(self.record['data']['factors'], 10)}?"
        if pricing["sharpe_factors"] is not None:
            text += (
                f" The best Sharpe ratio per period is {pricing['sharpe_factors']:.3f} from the "
                f"factors, and {pricing['sharpe_tangency']:.3f} with the assets added."
            )
        note = (
            "The tests need excess returns: assets and factors less the risk-free rate. GRS "
            "assumes its distribution, and uses complete rows. AlphaTest allows for any "
            "volatility, and uses each asset's own rows."
        )
        table = table_of_tests(tests, self.settings.level)
        shown = [Section("Asset pricing", [text], table, [note, *reasons(tests)])]
        if pricing["assets"]:
            shown.append(_alphas_section(pricing["assets"]))
        if self.shown:
            display = partial(AlphaDisplay._of, self.shown, 1 - self.settings.level, False)
            shown[-1].pictures = [Picture("Each asset's alpha, on its own.", display)]
        return shown


def _alphas(test: Any) -> list[Record]:
    each = zip(test.asset_names_, test.alphas_, test.alphas_se_, strict=True)
    return [
        {"name": column_name(label), "alpha": alpha, "standard_error": error}
        for label, alpha, error in each
    ]


def _assets(test: AlphaTest) -> list[Record]:
    assert test.null_distribution_ is not None
    pvalues, least = test.pvalues_adjusted_, 1.5 / (1 + len(test.null_distribution_))
    return [
        alpha
        | {
            "tvalue": test.tvalues_[i],
            "n_samples": test.n_periods_[i],
            "pvalue_adjusted": pvalues[i],
            "pvalue_adjusted_is_bound": pvalues[i] < least,
            "reject": pvalues[i] <= test.significance,
        }
        for i, alpha in enumerate(_alphas(test))
    ]


def _worst_first(assets: list[Record]) -> list[Record]:
    return sorted(assets, key=lambda asset: (asset["pvalue_adjusted"], -abs(asset["tvalue"])))


def _finding(name: str, figures: Record, what: str = "") -> str:
    if figures["error"]:
        return f"{name} cannot run"
    if undecided(figures):
        return f"{name} needs more simulated samples ({stated(figures)})"
    return (
        f"{name} {'rejects' if figures['reject'] else 'does not reject'}{what} ({stated(figures)})"
    )


def _alphas_section(assets: list[Record]) -> Section:
    note = (
        "Alphas are per period, by least squares. The adjusted p-value is AlphaTest's, and allows "
        "for the number of assets."
    )
    if len(assets) > _MOST_ASSETS:
        assets = _worst_first(assets)[:_MOST_ASSETS]
        note += f" These are the {_MOST_ASSETS} that depart most; JSON and CSV output have all."
    table = [["Asset", "Alpha", "Standard error", "t", "Rows", "Adjusted p"]]
    scale = max(max(asset["standard_error"] for asset in assets), 1e-12)
    digits = max(0, 2 - math.floor(math.log10(scale)))
    for asset in assets:
        figures = [f"{asset[key]:.{digits}f}" for key in ("alpha", "standard_error")]
        figures += [f"{asset['tvalue']:.2f}", f"{asset['n_samples']:,}"]
        table.append([asset["name"], *figures, cell(asset, "pvalue_adjusted")])
    return Section("Alphas", table=table, notes=[note, ONLY_IF_TRADED])
