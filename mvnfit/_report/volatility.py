"""A sample's GARCH innovations."""

from typing import NamedTuple

import numpy as np

from mvnfit._core.notices import collected, warn
from mvnfit._core.typing import Array, Label
from mvnfit._input.data import Data
from mvnfit._input.labels import column_name, row_names
from mvnfit._input.order import require_time_order, warn_of_holes
from mvnfit._input.table import Table, name_columns
from mvnfit._report.running import Record
from mvnfit.preprocessing._garch import GARCHScaler, warn_of_stale_runs

_FEWEST_ROWS = 100


class Filtered(NamedTuple):
    """``data`` has the table's layout, with innovations in the tested columns."""

    data: Data
    models: list[Record]


def filtered(data: Data) -> Filtered:
    """With factors, the innovations are those of the residuals."""
    table, who = data.table, "The GARCH filter"
    if data.n_samples < _FEWEST_ROWS:
        raise ValueError(f"{who} needs {_FEWEST_ROWS} rows, and there are {data.n_samples}.")
    rows = np.arange(data.n_samples) if data.positions is None else data.positions
    if len(gaps := np.flatnonzero(np.diff(rows) > 1)):
        (first,) = row_names(table.index, rows[gaps[:1]] + 1)
        raise ValueError(
            f"{who} cannot cross a gap, and row {first} has a missing value. Keep the dates that "
            "all columns cover."
        )
    require_time_order(data.index, who)
    warn_of_holes(data.index, who)
    values, models = table.values.copy(), []
    for place, label, column in zip(
        data.columns, data.labels, data.samples.residuals[0], strict=True
    ):
        values[rows, place], model = _filter(column, label)
        models.append(model)
    warn_of_stale_runs(Table(data.samples.values[0].T, data.labels, data.index))
    if failed := [model["name"] for model in models if not model["converged"]]:
        warn(f"{who} did not converge in {name_columns(failed)}, so its answers may be wrong.")
    innovations = Data.split(
        Table(values, table.labels, table.index), data.factor_columns or None, "omit"
    )
    innovations.require_variation()
    return Filtered(innovations, models)


def _filter(column: Array, label: Label) -> tuple[Array, Record]:
    scaler = GARCHScaler()
    try:
        with collected():  # its warnings cannot name the column, so the report gives its own
            innovations = np.ravel(scaler.fit_transform(column[:, None]))
    except ValueError as error:
        raise ValueError(str(error).replace(name_columns([0]), name_columns([label]))) from error
    fit = {key: getattr(scaler, f"{key}_")[0] for key in ("omega", "alpha", "beta", "converged")}
    return innovations, {"name": column_name(label), **fit}
