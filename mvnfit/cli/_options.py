"""The command's options."""

import argparse
import re
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from mvnfit._report.settings import CATALOGUE, DEFAULT_RESAMPLES
from mvnfit._version import __version__
from mvnfit.base import BaseTest
from mvnfit.distributions import Kotz, Normal, NormalMixture, StudentT
from mvnfit.distributions._base import EllipticalLaw, check_law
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
    "id": ("NAME", "in a long panel, the column that names the assets; 'none' pools the rows"),
    "value": ("NAME", "in a panel or a quote, the column that holds each asset's value"),
    "missing": ("CODE", "numbers or letters that mark a missing value, or 'none'"),
}
FREQUENCIES = {"daily": "D", "weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
_NULLS: dict[str, Callable[..., EllipticalLaw | NamedNull]] = {
    "normal": Normal,
    "t": StudentT,
    "mixture": NormalMixture,
    "kotz": Kotz,
    "elliptical": Elliptical,
    "stationary": StationaryNormal,
    "stationary-normal": StationaryNormal,
    "wild": WildBootstrap,
    "wild-bootstrap": WildBootstrap,
}
_NULL_FORMS = (
    "normal, t:DF, mixture:WEIGHT,RATIO, kotz:DF, t, mixture, kotz, elliptical, stationary or wild"
)
_EXAMPLES = """examples:
  mvnfit prices.xlsx --prices --html report.html
  mvnfit portfolios.csv --factor-file factors.csv --factors Mkt-RF --risk-free RF --from 1990
  mvnfit quotes/*.csv --prices --frequency monthly --factor-file factors.csv --risk-free RF
  mvnfit crsp.dta --id permno --value ret --missing B C -66 --factors vwretd
  mvnfit returns.csv --window 60 --step 12 --csv windows.csv"""


class _Once(argparse.Action):
    """What an option does unless it says otherwise. argparse would keep the last value given."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        given = vars(namespace).setdefault("_given", {})
        if repr(given.setdefault(self.dest, value)) != repr(value):
            parser.error(
                f"{flag} takes one value, but was given {given[self.dest]!r} and {value!r}"
            )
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


def _frequency(text: str) -> str:
    return "yearly" if text.lower() == "annual" else text.lower()


def _null(text: str) -> EllipticalLaw | NamedNull:
    name, *numbers = re.split(r"[:(),\s]+", text.strip().lower().rstrip("()"))
    try:
        kind = _NULLS[name.replace("_", "-")]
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


def _at_least(low: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < low:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {low} or more")
        return int(text)

    return parse


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mvnfit",
        usage="mvnfit FILE [FILE ...] [options]",
        description="Is this table multivariate normal? If not, is changing volatility the cause,\n"
        "is it elliptical, and which law fits? With factors, are the alphas zero?",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # or a new option could break a script that shortens an old one
    )
    parser.register("action", None, _Once)
    parser.add_argument(
        "file",
        nargs="+",
        metavar="FILE",
        help="text, a spreadsheet, Parquet, Stata, SPSS or SAS; several are joined by date",
    )
    parser.add_argument("--version", action="version", version=f"mvnfit {__version__}")
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    name: dict[str, Any] = {"action": "append", "metavar": "NAME"}
    units = ("percent", "fraction")

    add = parser.add_argument_group(
        "data (names go by spaces or commas, or as x1:x9 or 'x*')"
    ).add_argument
    add("--columns", **names, help="the columns to test; by default all numeric ones")
    add("--exclude", **names, help="columns to leave out")
    add("--from", dest="start", metavar="DATE", help="the first date: 1990, 1990-02 or 1990-02-15")
    add("--to", dest="end", metavar="DATE", help="the last date, included")
    add("--prices", action="store_true", help="the columns are prices: test their returns")
    add("--return-kind", choices=("log", "simple"), help="default: log, but simple for GRS")
    add("--frequency", type=_frequency, choices=FREQUENCIES, help="compound finer rows to this")

    add = parser.add_argument_group("asset pricing").add_argument
    add("--factors", **names, help="test the residuals on these, and the alphas; text means groups")
    add(
        "--factor-file", action="append", metavar="FILE", help="factors, joined by date; may repeat"
    )
    add("--risk-free", **name, help="a column to subtract from the assets")
    add("--units", choices=units, help="of the assets' returns; by default, inferred")
    add("--factor-units", choices=units, help="of the factors, and of the risk-free rate")
    add("--risk-free-units", choices=units, help="of the rate, if it differs from the factors'")

    add = parser.add_argument_group("a verdict for each group of rows").add_argument
    add("--by", **name, help="a column that labels the groups")
    add("--window", type=_at_least(1), metavar="ROWS", help="rolling windows of this many rows")
    add(
        "--step", type=_at_least(1), metavar="ROWS", help="from one window to the next (default: 1)"
    )

    add = parser.add_argument_group("tests").add_argument
    add("--tests", **names, type=_tests, help=f"combine these: {', '.join(CATALOGUE)}")
    add("--null", type=_null, help=f"{_NULL_FORMS}; a shape that is left out is fitted")
    add("--garch", action="store_true", help="divide by each column's GARCH volatility first")
    add("--sequential", action="store_true", help="stop simulating once a decision is settled")
    add("--monte-carlo", action="store_true", help="on large data, leave nothing out for cost")
    add("--significance", type=float, default=0.05, metavar="LEVEL", help="default: 0.05")
    add(
        "--resamples",
        type=_at_least(1),
        metavar="N",
        help=f"samples to simulate (default: {DEFAULT_RESAMPLES}, or what the level needs)",
    )
    add("--seed", type=_at_least(0), default=0, metavar="N", help="default: 0")
    add("--jobs", type=int, metavar="N", help="threads; -1 for all cores (default: 1)")

    add = parser.add_argument_group(
        "output (- is standard output, in place of the text)"
    ).add_argument
    for form in OUTPUTS:
        add(
            f"--{form}", action="append", metavar="PATH", help=f"write the report as {form.upper()}"
        )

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


def _shield_codes(arguments: list[str]) -> list[str]:
    """argparse takes -66,-99 for an option, but not if it starts with a space."""
    shielded, codes = [], False
    for argument in arguments:
        negative = re.match(r"-\.?\d", argument)
        shielded.append(f" {argument}" if codes and negative else argument)
        if argument.startswith("-") and not negative:
            codes = argument in ("--missing", "--factor-missing")
    return shielded


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = build_parser()
    arguments = _shield_codes(sys.argv[1:] if arguments is None else arguments)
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
    if options.prices and options.units:
        parser.error("--units is for returns, and cannot be used with --prices")
    if not 0 < options.significance < 1:
        parser.error("--significance must be between 0 and 1")
    if options.jobs == 0:
        parser.error("--jobs cannot be 0")
    if options.sequential and options.monte_carlo:
        parser.error("use either --sequential or --monte-carlo")
    if options.by and options.window:
        parser.error("use either --by or --window")
    if options.tests:
        options.tests = list(dict(pair for pairs in options.tests for pair in pairs).items())
    return options


def in_command_words(message: str, prefix: str = "") -> str:
    """A library message, with its keywords turned into the command's options."""
    message = re.sub(r"\b(date_column|id|missing)=False", r"\1=none", message)
    message = re.sub(
        rf"(?<![-'\w])({'|'.join(READING)})(=(?=[^\s.,:])|=|(?<!value) (?=must))",
        lambda match: (
            f"--{prefix}{match[1].replace('_', '-')}"
            + ("" if match[2] == "=" and not message[match.end() :][:1].strip(" .,:") else " ")
        ),
        message,
    )
    for old, new in (
        # Elsewhere in a sentence, X is the user's own: a ticker, say.
        (r"(^|[.:] )X has\b", r"\1The table has"),
        (r"(, but|, and|\brow of) X has\b", r"\1 the table has"),
        (r"\bIs X transposed\b", "Is the table transposed"),
        (r"\bDrop (it|one of them)\.", r"Leave \1 out with --exclude."),
        (r"\bn_resamples\b", "--resamples"),
        (r"--resamples=", "--resamples "),
        (r"method='monte_carlo' and ", ""),
        (r"method='monte_carlo'", "--monte-carlo"),
        (r"method='sequential'", "--sequential"),
        (r"null=WildBootstrap\([^)]*\) is for alphas", "--null wild is for alphas"),
        (r"adjust='fdr_bh'", "the adjustment"),
    ):
        message = re.sub(old, new, message)
    return message
