"""Run the command: prepare the data, make the report, and write it."""

import argparse
import io
import os
import sys
from pathlib import Path

from mvnfit._core.audience import Audience, speaking_to
from mvnfit._input.labels import printable
from mvnfit._input.names import listing
from mvnfit._input.optional import require
from mvnfit._report.context import Context
from mvnfit._report.document import Report
from mvnfit._report.files import require_writable, write_whole
from mvnfit._report.grouped import report_on_groups
from mvnfit._report.page import require_page_libraries
from mvnfit._report.reading import read
from mvnfit._report.single import report_on_sample
from mvnfit._report.wording import count
from mvnfit.batch import rolling_windows
from mvnfit.cli._options import OUTPUTS, parse
from mvnfit.cli._prepare import Prepared
from mvnfit.cli._sources import expand
from mvnfit.exceptions import ParameterError


def main(arguments: list[str] | None = None) -> int:
    """Run the ``mvnfit`` command with these arguments, or with the program's.

    Return the exit status: 0 whatever the verdict, and 1 on an error in the data or the files.
    """
    options = parse(arguments)
    try:
        with speaking_to(Audience(command=True)):
            _run(options)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        return _fail("There is not enough memory. Use fewer rows or columns.")
    except (ValueError, ImportError) as error:
        return _fail(" ".join([str(error), *getattr(error, "__notes__", ())]))
    return 0


def _say(message: str) -> None:
    print(f"mvnfit: {printable(message)}", file=sys.stderr)


def _fail(message: str) -> int:
    _say(f"error: {message}")
    return 1


def _outputs(options: argparse.Namespace) -> list[tuple[str, str]]:
    """Each form and where it goes, checked before any work is done."""
    outputs = [*dict.fromkeys((form, p) for form in OUTPUTS for p in getattr(options, form) or [])]
    inputs = expand([*options.file, *(options.factor_file or [])])
    taken: set[Path | str] = set()
    for form, given in outputs:
        path = Path(given).expanduser().resolve()
        place = given if given == "-" else path
        if place in taken:
            raise ParameterError(f"--{form}: another output also goes to {given!r}.")
        taken.add(place)
        if given == "-":
            continue
        if path.is_file() and any(file.exists() and path.samefile(file) for file in inputs):
            raise ParameterError(f"--{form}: {given!r} is an input file, and would be overwritten.")
        if path.is_dir() or not path.parent.is_dir():
            raise ParameterError(f"--{form}: {given!r} is not a file in a folder that exists.")
        require_writable(Path(given))
    if options.html:
        require_page_libraries()
    return outputs


def _report(options: argparse.Namespace, prepared: Prepared) -> Report:
    method = next((name for name in ("sequential", "monte_carlo") if vars(options)[name]), "auto")
    table = prepared.frame
    for name, labels in prepared.spare.items():
        table = table.assign(**{name: labels})
    frame, settings, groups = read(
        table,
        options.kind,
        {
            "factors": prepared.factors or None,
            "covariates": prepared.covariates or None,
            "clusters": prepared.clusters,
            "by": None if prepared.groups is None else prepared.groups.tolist(),
            "weights": options.weights,
        },
        spare=[table.columns.get_loc(name) for name in prepared.spare],
        tests=options.tests,
        random_state=options.seed,
        garch=options.garch,
        method=method,
        null=options.null,
        n_resamples=options.resamples,
        n_jobs=options.jobs,
        significance=options.significance,
        nan_policy="impute" if options.impute else "omit",
    )
    advice = "If they are prices, add --prices. If not, leave them out with --exclude."
    title = listing([path.name for path in expand(options.file)], 3)
    context = Context(title, prepared.notes, prepared.warnings, advice)
    if options.window:
        if options.window > len(frame):
            raise ParameterError(f"--window is {options.window}, but there are {len(frame)} rows.")
        if options.window < frame.shape[1] + 2 and not prepared.factors:
            raise ParameterError(
                f"--window is {options.window}, but {frame.shape[1]} columns need at least "
                f"{frame.shape[1] + 2} rows."
            )
        rows = rolling_windows(frame, options.window, options.step or 1)
        if left := (len(frame) - options.window) % (options.step or 1):
            prepared.notes.append(f"No window reaches the last {count(left, 'row')}.")
        return report_on_groups(frame, rows, True, settings, context)
    if groups is not None:
        return report_on_groups(frame, groups, False, settings, context)
    return report_on_sample(frame, settings, context)


def _run(options: argparse.Namespace) -> None:
    require("pandas", "The mvnfit command")
    outputs = _outputs(options)
    prepared = Prepared(options)
    try:
        report = _report(options, prepared)
    except ValueError as error:
        # No report will show the warnings, and one may be the cause: gaps in the rate, say.
        for warning in prepared.warnings:
            error.add_note(f"Warning: {warning}")
        raise
    write_whole({Path(p): report._encoded(form) for form, p in outputs if p != "-"})
    form = next((form for form, path in outputs if path == "-"), "txt")
    record = report.to_dict()
    # The text has all notes and warnings. Those about the input must be seen wherever it goes.
    for note in record["notes"] if form != "txt" else ():
        _say(note)
    for warning in record["warnings"]:
        if form != "txt" or warning["kind"] in ("prices", "input"):
            _say(f"warning: {warning['text']}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        exact = {} if form == "txt" else {"encoding": "utf-8", "newline": ""}
        sys.stdout.reconfigure(errors="backslashreplace", **exact)  # type: ignore[arg-type]
    print(report._rendered(form), end="", flush=True)
