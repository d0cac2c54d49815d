"""A sample's GARCH innovations."""

from dataclasses import replace

import numpy as np

from mvnfit._input.data import Data
from mvnfit._input.labels import column_name, row_names
from mvnfit._input.table import Table
from mvnfit._report.figures import Record
from mvnfit.exceptions import MissingValuesError, TooFewRowsError
from mvnfit.preprocessing import GARCHScaler

INNOVATIONS = "the GARCH innovations"
_FEWEST_ROWS = 100


def garch_innovations(data: Data) -> tuple[Data, list[Record]]:
    """Return the data with innovations in place of the tested columns, and each column's model.

    With factors, the innovations are those of the residuals.
    """
    table, who = data.table, "The GARCH filter"
    if data.n_samples < _FEWEST_ROWS:
        raise TooFewRowsError(f"{who} needs {_FEWEST_ROWS} rows, and there are {data.n_samples}.")
    rows = np.arange(data.n_samples) if data.positions is None else data.positions
    if len(gaps := np.flatnonzero(np.diff(rows) > 1)):
        (first,) = row_names(table.index, rows[gaps[:1]] + 1)
        raise MissingValuesError(
            f"{who} cannot cross a gap, and row {first} has a missing value. Keep the dates that "
            "all columns cover."
        )
    scaler, values = GARCHScaler(), table.values.copy()
    residuals = Table(data.samples.residuals[0].T, data.labels, data.index)
    values[rows[:, None], data.columns] = scaler.fit(residuals).transform(residuals)
    innovations = Data.split(replace(table, values=values), data.factor_columns or None, "omit")
    innovations.require_variation()
    keys = ("omega", "alpha", "beta", "converged")
    return innovations, [
        {"name": column_name(label), **{key: getattr(scaler, f"{key}_")[i] for key in keys}}
        for i, label in enumerate(data.labels)
    ]
