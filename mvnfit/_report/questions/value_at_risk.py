"""Does it matter for risk? The normal value at risk is backtested beside the chosen model's."""

import math
from collections.abc import Iterator
from functools import partial

from mvnfit._core.notices import collected, reworded
from mvnfit._input.labels import column_name
from mvnfit._report import assets
from mvnfit._report.figures import Record, decided, not_run
from mvnfit._report.inquiry import Question
from mvnfit._report.page import Picture, Section
from mvnfit._report.questions.model import Model
from mvnfit._report.wording import cell, stated
from mvnfit.exceptions import DataError, TooFewRowsError
from mvnfit.plotting import BacktestDisplay
from mvnfit.risk import backtest
from mvnfit.risk._portfolio import as_weights

_LEVEL = 0.01
# Half of the fewest rows are forecast, and so hold 2.5 breaches. Of more, the last are taken.
_FEWEST_ROWS, _MOST_ROWS = 500, 10_000
_MOST_FITS, _DRAWS = 5, 10_000
_NORMAL = Model("normal", "none")


class DoesValueAtRiskHold(Question):
    heading = "Does the value at risk hold?"

    def ask(self) -> None:
        self.record["backtest"], given = None, self.settings.weights is not None
        weights = as_weights(self.settings.weights, self.inquiry.given.labels)
        if not given and (assets.why_not_returns(self.inquiry) or self._n_rows < _FEWEST_ROWS):
            return
        try:
            self.record["backtest"] = self._backtest(weights.tolist())
        except ValueError as error:
            if given:
                message = f"The weights are for a backtest, which cannot run. {error}"
                raise reworded(error, message) from error
            self.record["backtest"] = {"models": [], "error": str(error)}

    @property
    def _n_rows(self) -> int:
        return min(self.inquiry.given.n_samples, _MOST_ROWS)

    def _backtest(self, weights: list[float]) -> Record:
        if reason := assets.why_not_returns(self.inquiry):
            raise DataError(reason)
        if (n := self._n_rows) < _FEWEST_ROWS:
            message = f"It needs {_FEWEST_ROWS} rows, and there are {n}. Leave the weights out."
            raise TooFewRowsError(message, needed=_FEWEST_ROWS)
        chosen = self.record["model"] and self.record["model"]["chosen"]
        self.models = {"normal": _NORMAL}
        if chosen and Model.of(chosen) != _NORMAL:
            self.models["chosen"] = Model.of(chosen)
        window, table = min(n // 2, 1000), assets.returns_of(self.inquiry.given).table
        fits = min(_MOST_FITS, round(2 * (n - window) / window))
        self.options: Record = {"level": _LEVEL, "window": window}
        self.options |= {"step": math.ceil((n - window) / fits), "n_draws": _DRAWS}
        self.options["random_state"] = self.settings.battery.random_state
        with collected() as heard:
            self.result = result = backtest(
                table.select(slice(-_MOST_ROWS, None), range(len(weights))),
                {name: model.estimator for name, model in self.models.items()},
                weights=weights,
                n_jobs=self.settings.battery.n_jobs,
                **self.options,
            )
        return self.options | {
            "weights": dict(zip(map(column_name, table.labels), weights, strict=True)),
            "n_forecasts": len(result.returns),
            "models": [
                model._asdict() | {key: result[key][i] for key in result}
                for i, model in enumerate(self.models.values())
            ],
            "warnings": assets.in_words(heard, table.labels),
            "error": None,
        }

    def _coverage(self, row: Record) -> Record:
        pvalue = row["pvalue"]
        return decided(pvalue, pvalue == 0, pvalue <= self.settings.level)

    def _clusters(self, row: Record) -> bool:
        return bool(row["pvalue_clustering"] <= self.settings.level)

    def _outcome(self, row: Record) -> str:
        figures = self._coverage(row)
        often = "too often" if row["breach_rate"] > _LEVEL else "too seldom"
        finding = often if figures["reject"] else "as chance allows"
        clusters = ", and the breaches come in clusters" * self._clusters(row)
        return f"{row['breach_rate']:.1%} of the time, {finding} ({stated(figures)}){clusters}"

    def answers(self) -> Iterator[tuple[str, str, Record]]:
        if not (record := self.record["backtest"]):
            return
        if error := record["error"]:
            yield "backtest", f"it could not be backtested. {error}", not_run(error)
            return
        normal, *others = record["models"]
        portfolio = "an equally weighted" if self.settings.weights is None else "your"
        text = (
            f"in {record['n_forecasts']:,} forecasts out of sample, {portfolio} portfolio breached "
            f"its normal {_LEVEL:.0%} value at risk {self._outcome(normal)}"
        )
        for row in others:
            text += f". Under {Model.of(row).words} it did so {self._outcome(row)}"
        yield "backtest", text, self._coverage(normal)

    def advice(self) -> list[str]:
        rows = self.record["backtest"]["models"] if self.record["backtest"] else []
        fails = [self._coverage(row)["reject"] or self._clusters(row) for row in rows]
        if not any(fails):
            return []
        if all(fails):
            which = "either value at risk" if len(rows) > 1 else "the normal value at risk"
            return [f"Do not rely on {which} without a margin. Compare other models with backtest"]
        if fails[1:] == [True]:
            return ["Keep the normal value at risk, since the model's does worse in the backtest"]
        model = assets.in_python(self.models["chosen"].estimator)
        return [f"Replace the normal value at risk with the value_at_risk of {model}"]

    def calls(self) -> dict[str, str]:
        record, data = self.record["backtest"], assets.returns_in_python(self.inquiry.given)
        if not (record and data) or record["error"]:
            return {}
        data += f"[-{_MOST_ROWS}:]" * (self.inquiry.given.n_samples > _MOST_ROWS)
        models = [f"{k!r}: {assets.in_python(model.estimator)}" for k, model in self.models.items()]
        options = [f"{key}={value!r}" for key, value in self.options.items()]
        if self.settings.weights is not None:
            options.append(f"weights={list(record['weights'].values())}")
        return {"Backtest": f"backtest({data}, {{{', '.join(models)}}}, {', '.join(options)})"}

    def sections(self) -> list[Section]:
        if not (record := self.record["backtest"]) or record["error"]:
            return []
        table = [["Model", "Breaches", "p-value", "Clustering, p-value", "Loss over shortfall"]] + [
            [
                Model.of(row).words.partition(" ")[2],
                f"{row['breach_rate']:.2%}",
                cell(self._coverage(row)),
                cell(row, "pvalue_clustering"),
                "-" if math.isnan(row["shortfall_ratio"]) else f"{row['shortfall_ratio']:.2f}",
            ]
            for row in record["models"]
        ]
        note = (
            f"Each model is fitted to {record['window']:,} rows and forecasts the next "
            f"{record['step']:,}, one at a time. A true model has about "
            f"{_LEVEL * record['n_forecasts']:.0f} breaches, whose mean loss over its expected "
            "shortfall is 1. The model was chosen on all the rows, which can flatter it."
        )
        shown = ("index", "returns", "value_at_risk", "level")
        display = partial(BacktestDisplay, **{key: getattr(self.result, key) for key in shown})
        picture = Picture("The portfolio's returns, and each value at risk.", display)
        notes = [note, *record["warnings"]]
        return [Section("Value at risk", table=table, notes=notes, pictures=[picture])]
