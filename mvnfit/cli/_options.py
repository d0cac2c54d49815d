"""The command's options."""

import argparse
import glob
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from mvnfit._report.kinds import KINDS
from mvnfit._report.settings import CATALOGUE, DEFAULT_RESAMPLES
from mvnfit._version import __version__
from mvnfit.base import BaseTest
from mvnfit.distributions import Kotz, Normal, NormalMixture, StudentT
from mvnfit.distributions._base import EllipticalLaw, check_law
from mvnfit.io._calendar import DAYS
from mvnfit.io._load import TABLE_SUFFIXES
from mvnfit.nulls import Elliptical, StationaryNormal, WildBootstrap
from mvnfit.nulls._base import NamedNull

OUTPUTS = ("html", "tex", "json", "csv")

#: The keywords of ``read_table``, each with its placeholder and help.
READING = {
    "table": ("NAME", "which table or worksheet: words of its name, or its position from 0"),
    "header": ("LINE", "the line of the column names, from 1; 0 if there are none"),
    "date_column": ("NAME", "the column of dates, or 'none'"),
    "date_format": ("CODES", "how dates are written, such as %%d/%%m/%%Y"),
    "decimal": ("MARK", "the decimal mark: . or ,"),
    "delimiter": ("CHARACTER", "what separates cells; also 'tab' or 'space'"),
    "encoding": ("NAME", "such as cp1252"),
    "id": ("NAME", "the column that names a long panel's assets, or A,B; 'none' pools the rows"),
    "value": ("NAME", "in a panel or a quote, the column that holds each asset's value"),
    "missing": ("CODE", "numbers or letters that mark a missing value, or 'none'"),
}
_NULLS: dict[str, Callable[..., EllipticalLaw | NamedNull]] = {
    "normal": Normal,
    "t": StudentT,
    "mixture": NormalMixture,
    "kotz": Kotz,
    "elliptical": Elliptical,
    "stationary": StationaryNormal,
    "wild": WildBootstrap,
}
_FOR_RETURNS = ("prices", "frequency", "factor_file", "risk_free", "units", "garch", "weights")
_NULL_FORMS = (
    "normal, t:DF, mixture:WEIGHT,RATIO, kotz:DF, t, mixture, kotz, elliptical, stationary or wild"
)
_EXAMPLES = """examples with measurements:
  mvnfit lab.csv --kind measurements --html report.html
  mvnfit penguins.csv --covariates species sex
  mvnfit survey.sav --columns q1:q9
  mvnfit visits.csv --clusters patient
  mvnfit cohort.csv --covariates age --impute

examples with returns:
  mvnfit prices.xlsx --prices --html report.html
  mvnfit prices.xlsx --prices --weights AAPL=0.6,KO=0.4
  mvnfit portfolios.csv --factor-file factors.csv --factors Mkt-RF --risk-free RF --from 1990
  mvnfit quotes/*.csv --prices --frequency monthly --factor-file factors.csv --risk-free RF
  mvnfit crsp.dta --id permno --value ret --missing B C -66 --factors vwretd
  mvnfit returns.csv --window 60 --step 12 --csv windows.csv"""


class _Once(argparse.Action):
    """What an option does unless it says otherwise. argparse would keep the last value given."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        given = vars(namespace).setdefault("_given", {})
        if repr(given.setdefault(self.dest, value)) != repr(value):
            parser.error(f"{flag} takes one value, but got {given[self.dest]!r} and {value!r}")
        setattr(namespace, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"mvnfit: error: {message} (see mvnfit --help)\n")


class _Codes(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, texts: Any, flag: str | None = None) -> None:
        for text in (text.strip() for text in texts if re.fullmatch(r" ?-\d+,\d+", text)):
            one, two = text.replace(",", "."), text.replace(",", " ")
            parser.error(f"{flag}: {text} could be one code or two; write {one} or {two}")
        codes = [code.strip() for text in texts for code in text.split(",") if code.strip()]
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or []), *codes])


def _null(text: str) -> EllipticalLaw | NamedNull:
    name, *numbers = re.split(r"[:(),\s]+", text.strip().lower().rstrip("()"))
    try:
        kind = _NULLS[re.sub("(?<=stationary)[-_]normal$|(?<=wild)[-_]bootstrap$", "", name)]
        null = kind(*map(int if kind is WildBootstrap else float, numbers))
    except (KeyError, TypeError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is not {_NULL_FORMS}") from None
    try:
        if isinstance(null, NamedNull):
            return null.checked()
        return check_law("--null", null, family=True)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _tests(text: str) -> list[tuple[str, BaseTest]]:
    names = [name.strip().lower().replace("-", "_") for name in text.split(",")]
    for name in (name for name in names if name not in CATALOGUE):
        raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(CATALOGUE)}")
    return [(name, CATALOGUE[name][1]) for name in names]


def _weights(text: str) -> list[float] | dict[str, float]:
    parts = [part.rpartition("=") for part in text.split(",")]
    with suppress(ValueError):
        named = {name.strip(): float(number) for name, _, number in parts}
        if not any(equals for _, equals, _ in parts):
            return [float(number) for _, _, number in parts]
        if all(named) and len(named) == len(parts):
            return named
    raise argparse.ArgumentTypeError(f"{text.strip()!r} is not like 0.6,0.4 or A=0.6,B=0.4")


def _at_least(low: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        text = re.sub(r",(?=\d{3}\b)", "", text)  # as messages write it: 1,999
        if not text.isdecimal() or int(text) < low:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {low} or more")
        return int(text)

    return parse


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mvnfit",
        usage="mvnfit FILE [FILE ...] [options]",
        description="Is this table multivariate normal? If not, how far from it, where, and what\n"
        "should you do next? It takes measurements, or returns and their factors.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # or a new option could break a script that shortens an old one
    )
    parser.register("action", None, _Once)
    about = "text, a spreadsheet, Parquet, Stata, SPSS or SAS; several are joined by date"
    parser.add_argument("file", nargs="+", metavar="FILE", help=about)
    parser.add_argument("--version", action="version", version=f"mvnfit {__version__}")
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    name: dict[str, Any] = {"action": "append", "metavar": "NAME"}
    units = ("percent", "fraction")

    about = "names go by spaces or commas, or as x1:x9 or 'x*'"
    add = parser.add_argument_group("data", about).add_argument
    add("--kind", choices=("auto", *KINDS), default="auto", help="by default, guessed")
    add("--columns", **names, help="the columns to test; by default all numeric ones")
    add("--exclude", **names, help="columns to leave out")
    add("--from", dest="start", metavar="DATE", help="the first date: 1990, 1990-02 or 1990-02-15")
    add("--to", dest="end", metavar="DATE", help="the last date, included")
    add("--prices", action="store_true", help="the columns are prices: test their returns")
    add("--return-kind", choices=("log", "simple"), help="default: log, but simple for GRS")
    add("--frequency", type=str.lower, choices=[*DAYS, "annual"], help="compound rows to this")
    add("--impute", action="store_true", help="keep rows with missing values for the verdict")

    add = parser.add_argument_group("measurements").add_argument
    add("--covariates", **names, help="test the residuals on these; text means groups")
    add("--clusters", **name, help="the column that names many small groups, such as patients")

    add = parser.add_argument_group("asset pricing").add_argument
    add("--factors", **names, help="test the residuals on these, and the alphas; text means groups")
    add("--factor-file", action="append", metavar="FILE", help="joined by date; may repeat")
    add("--risk-free", **name, help="a column to subtract from the assets")
    about = "the portfolio for value at risk: 0.6,0.4 or A=0.6,B=0.4; default: equal"
    add("--weights", type=_weights, metavar="W,W", help=about)
    add("--units", choices=units, help="of the assets' returns; by default, inferred")
    add("--factor-units", choices=units, help="of the factors, and of the risk-free rate")
    add("--risk-free-units", choices=units, help="of the rate, if it differs from the factors'")

    add = parser.add_argument_group("a verdict for each group of rows").add_argument
    add("--by", **name, help="a column that labels the groups, or several")
    rows: dict[str, Any] = {"type": _at_least(1), "metavar": "ROWS"}
    add("--window", **rows, help="rolling windows of this many rows")
    add("--step", **rows, help="from one window to the next (default: 1)")

    add = parser.add_argument_group("tests").add_argument
    add("--tests", **names, type=_tests, help=f"combine these: {', '.join(CATALOGUE)}")
    add("--null", type=_null, help=f"{_NULL_FORMS}; a shape that is left out is fitted")
    add("--garch", action="store_true", help="divide by each column's GARCH volatility first")
    add("--sequential", action="store_true", help="stop simulating once a decision is settled")
    add("--monte-carlo", action="store_true", help="on large data, leave nothing out for cost")
    add("--significance", type=float, default=0.05, metavar="LEVEL", help="default: 0.05")
    about = f"samples to simulate (default: {DEFAULT_RESAMPLES}, or what the level needs)"
    add("--resamples", type=_at_least(1), metavar="N", help=about)
    add("--seed", type=_at_least(0), default=0, metavar="N", help="default: 0")
    add("--jobs", type=int, metavar="N", help="threads; -1 for all cores (default: 1)")

    add = parser.add_argument_group("output", "- is standard output, without the text").add_argument
    for form in OUTPUTS:
        add(f"--{form}", action="append", metavar="PATH", help=f"save it as {form.upper()}")

    about = "All are detected. For the factor file: --factor-table, --factor-header and so on."
    add = parser.add_argument_group("reading", about).add_argument
    for keyword, (placeholder, text) in READING.items():
        flag = keyword.replace("_", "-")
        how: dict[str, Any] = {"type": _at_least(0) if keyword == "header" else str}
        if keyword == "value":
            how = {"nargs": "+", "action": "extend"}
        elif keyword == "missing":
            how = {"nargs": "+", "action": _Codes}
        add(f"--{flag}", metavar=placeholder, help=text, **how)
        how.setdefault("action", "append")
        add(f"--factor-{flag}", help=argparse.SUPPRESS, **how)
    return parser


def _unambiguous(arguments: list[str]) -> list[str]:
    """Rewrite what argparse would misread: -66,-99 as an option, and B in --by A B as a file."""
    written: list[str] = []
    flag = ""
    for argument in arguments:
        negative = re.match(r"-\.?\d", argument)
        if argument.startswith("-") and not negative:
            flag = argument
        elif negative and flag in ("--missing", "--factor-missing", "--weights"):
            argument = f" {argument}"
        elif flag == "--by" and written[-1] != flag:
            path = Path(argument).expanduser()
            like_a_file = path.suffix.lower() in TABLE_SUFFIXES or glob.glob(str(path))
            flag = "" if like_a_file or path.exists() else flag
            written += [flag] if flag else []
        written.append(argument)
    return written


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = build_parser()
    arguments = _unambiguous(sys.argv[1:] if arguments is None else arguments)
    options = parser.parse_intermixed_args(arguments)
    needs = {"step": "window", "risk_free_units": "risk_free"}
    needs |= {} if options.frequency else {"return_kind": "prices"}
    needs |= {f"factor_{keyword}": "factor_file" for keyword in READING}
    for option, needed in needs.items():
        if getattr(options, option) is not None and not getattr(options, needed):
            parser.error(f"--{option} needs --{needed}".replace("_", "-"))
    if options.factor_units and not (options.factors or options.factor_file or options.risk_free):
        parser.error("--factor-units needs --factors or --factor-file")
    for keyword in READING.keys() - {"value", "missing"}:
        values = getattr(options, f"factor_{keyword}")
        if values and len(values) not in (1, len(options.factor_file)):
            flag = f"--factor-{keyword}".replace("_", "-")
            parser.error(f"give {flag} once, or once for each --factor-file")
    for flag in (flag for flag in _FOR_RETURNS if getattr(options, flag)):
        if options.kind == "measurements" or options.clusters:
            parser.error(f"--{flag.replace('_', '-')} is for returns, not for measurements")
        options.kind = "returns"
    for wrong, message in (
        (
            options.covariates and (options.factors or options.factor_file),
            "use either --covariates or --factors",
        ),
        (options.clusters and (options.by or options.window), "--clusters is for one whole sample"),
        (options.covariates and options.frequency, "--covariates cannot be compounded"),
        (options.prices and options.units, "--units is for returns, not for --prices"),
        (not 0 < options.significance < 1, "--significance must be between 0 and 1"),
        (options.jobs == 0, "--jobs cannot be 0"),
        (options.sequential and options.monte_carlo, "use either --sequential or --monte-carlo"),
        (options.weights and (options.by or options.window), "--weights is for one whole sample"),
        (options.by and options.window, "use either --by or --window"),
    ):
        if wrong:
            parser.error(message)
    if options.kind == "measurements" and options.factors:
        options.covariates, options.factors = options.factors, None
    options.frequency = "yearly" if options.frequency == "annual" else options.frequency
    if options.tests:
        options.tests = list(dict(pair for pairs in options.tests for pair in pairs).items())
    return options
