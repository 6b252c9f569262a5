"""The ``stefa`` command."""

import argparse
import errno
import io
import json
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from stefa_core.analysis.shares import variance_held
from stefa_core.engine.interpolate import METHODS
from stefa_core.engine.progress import progress_bar
from stefa_core.errors import InputError, listing
from stefa_core.export.atomic import PathLike
from stefa_core.export.files import write_figures, write_report
from stefa_core.export.result_files import LAYOUTS, check_output, write_prediction
from stefa_core.launcher import connect, launch
from stefa_core.model import Model, fit, load
from stefa_core.reading import inspect_text
from stefa_core.recipe import Recipe, as_recipe
from stefa_core.shell import expanded
from stefa_core.version import __version__

# The statuses that a shell gives to a program ended by Ctrl-C, and by a closed pipe.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _dashboard_parser() -> argparse.ArgumentParser:
    epilog = "other commands: stefa inspect | fit | predict | report, each with its own --help"
    parser = _Parser(prog="stefa", description="Open the STEFA Explorer dashboard.", epilog=epilog)
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="data, or a model file, to open at the start"
    )
    parser.add_argument(
        "--port", type=int, help="the port to listen on (default: 8501, or the next free one)"
    )
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--data-dir", metavar="DIR", help="let visitors open paths below this folder alone")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    parser.add_argument("--version", action="version", version=f"STEFA Explorer {__version__}")
    _add_scheduler(parser)
    return parser


def _add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="stream large cubes on this Dask cluster")


def _command_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="stefa")
    commands = parser.add_subparsers(dest="command", required=True)
    inspect = commands.add_parser("inspect", description="Show what files hold and how they would be read.")
    fitting = commands.add_parser("fit", description="Fit a model.")
    for each in (inspect, fitting):
        each.add_argument("files", nargs="+", metavar="FILE")
        each.add_argument("--recipe", metavar="R", help="a TOML file of settings")
    fitting.add_argument("-o", "--output", metavar="model.nc", help="save the model here")
    fitting.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    _add_scheduler(fitting)
    predict = commands.add_parser("predict", description="Predict at new covariates from a saved model.")
    predict.add_argument("model", metavar="model.nc")
    predict.add_argument("new", metavar="NEW.csv", help="a table with a column for each covariate")
    predict.add_argument("-o", "--output", required=True, metavar="OUT.nc|OUT.csv")
    predict.add_argument("--mode", help="needed only if several modes have covariates")
    predict.add_argument("--method", choices=METHODS, help="default: kriging")
    predict.add_argument(
        "--layout", choices=LAYOUTS, default="cube", help="of OUT.nc: cf is for CDO, Panoply and the like"
    )
    report = commands.add_parser("report", description="Write the report of a saved model.")
    report.add_argument("model", metavar="model.nc")
    report.add_argument("-o", "--output", required=True, metavar="report.html")
    report.add_argument("--figures", metavar="DIR", help="also write each figure here (needs Chrome)")
    report.add_argument("--format", choices=("png", "svg", "pdf"), default="png")
    return parser


def summary(model: Model) -> dict[str, Any]:
    return {
        "sizes": model.sizes,
        "ranks": model.ranks,
        "J": model.J,
        "explained_variance": {mode: model.explained_variance(mode).values.tolist() for mode in model.ranks},
        "relative_error": model.relative_error,
        "converged": model.converged,
        "notes": list(model.notes),
        "variance_held": variance_held(model),
    }


def _summary_lines(model: Model) -> Iterator[str]:
    for mode, size in model.sizes.items():
        if mode not in model.ranks:
            yield f"{mode}: {size}, kept full"
            continue
        shares = " ".join(f"{share:.2%}" for share in model.explained_variance(mode).values)
        sieve = f", J = {model.J[mode]}" if mode in model.J else ""
        yield f"{mode}: {size}, rank {model.ranks[mode]}{sieve}; explained variance {shares}"
    yield f"variance held by the best estimate: {variance_held(model):.2%}"
    if model.covariates:
        yield "(the shares by factor are those of the smooth part, G, alone)"
    yield f"relative error: {model.relative_error:.2%}"
    yield from (f"note: {note}" for note in model.notes)


def _is_same_file(one: PathLike, other: PathLike) -> bool:
    try:
        return Path(one).samefile(other)
    except (OSError, ValueError):
        return False


def _keep_inputs(output: str | None, *inputs: PathLike | None) -> None:
    """Compares the files themselves, since one file can have several names, or spellings of its name."""
    if output is None or not os.path.lexists(output):
        return
    # An input may be a folder, as a Zarr store is.
    endangered = [output, *Path(os.path.realpath(output)).parents]
    if any(_is_same_file(path, name) for path in endangered for name in inputs if name):
        raise InputError(f"{output} is also an input, and would be overwritten. Give -o another name.")


def _covariate_tables(recipe: Recipe) -> list[Path]:
    names = [settings.covariate_file for settings in recipe.modes.values()]
    return [(recipe.folder or Path()) / name for name in names if name]


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    client = connect(address) if address else None
    try:
        yield
    finally:
        if client is not None:
            client.close()


def _say(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Python flushes the output once more as it exits, and would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # EINVAL is how Windows says that the reader has gone.
        if error.errno in (errno.EPIPE, errno.EINVAL):
            raise BrokenPipeError from None
        raise InputError(f"The output cannot be written: {error.strerror}.") from None


def _inspect(args: argparse.Namespace) -> None:
    _say(inspect_text(args.files, args.recipe))


def _fit(args: argparse.Namespace) -> None:
    recipe = as_recipe(args.recipe)
    _keep_inputs(args.output, args.recipe, *args.files, *_covariate_tables(recipe))
    with _cluster(args.scheduler), progress_bar():
        model = fit(args.files, recipe)
        text = json.dumps(summary(model)) if args.json else "\n".join(_summary_lines(model))
        if args.output:
            model.save(args.output)
    _say(text)


def _predict(args: argparse.Namespace) -> None:
    _keep_inputs(args.output, args.model, args.new)
    check_output(args.output)
    model = load(args.model)
    if args.mode is None and len(model.J) != 1:
        raise InputError(
            f"Several modes have covariates. Choose one with --mode: {listing(model.J)}."
            if model.J
            else "This model has no covariates, so it cannot predict. Fit it again with some."
        )
    predicted = model.predict(args.mode or next(iter(model.J)), args.new, args.method)
    write_prediction(model, predicted, args.output, args.layout)
    if beyond := int(predicted["outside"].sum()):
        _say(f"note: {beyond} of the new rows lie outside the data, and are flagged 'outside'.")


def _report(args: argparse.Namespace) -> None:
    _keep_inputs(args.output, args.model)
    model = load(args.model)
    write_report(model, args.output)
    if args.figures:
        write_figures(model, args.figures, args.format)


_COMMANDS = {"inspect": _inspect, "fit": _fit, "predict": _predict, "report": _report}


def _run(words: list[str]) -> None:
    command = _COMMANDS.get(words[0]) if words else None
    args = (_command_parser() if command else _dashboard_parser()).parse_args(words)
    if "files" in args:
        args.files = expanded(args.files)
    if command:
        command(args)
    else:
        launch(args.files, args.host, args.port, args.data_dir, args.scheduler, not args.no_browser)


def main(argv: Sequence[str] | None = None) -> int:
    # A pipe on Windows cannot encode every name, or Γ.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(list(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        print(f"stefa: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0
