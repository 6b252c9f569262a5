"""The command's arguments and their help."""

import argparse
from typing import NoReturn

from stefa_core.errors import InputError
from stefa_core.version import __version__

COMMANDS = ("inspect", "fit", "fill", "predict", "transform", "report")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def dashboard_parser() -> argparse.ArgumentParser:
    epilog = f"other commands: stefa {' | '.join(COMMANDS)}, each with its own --help"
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


def command_parser() -> argparse.ArgumentParser:
    from stefa_core.engine.kriging.interpolate import METHODS
    from stefa_core.export.filled import TABLE_LAYOUTS
    from stefa_core.export.result_files import LAYOUTS

    parser = _Parser(prog="stefa")
    commands = parser.add_subparsers(dest="command", required=True)
    inspect = commands.add_parser("inspect", description="Show what files hold and how they would be read.")
    fitting = commands.add_parser("fit", description="Fit a model.")
    fill = commands.add_parser("fill", description="Fit a model, and write the data with their gaps filled.")
    for each in (inspect, fitting, fill):
        each.add_argument("files", nargs="+", metavar="FILE")
        each.add_argument("--recipe", metavar="R", help="a TOML file of settings")
    fitting.add_argument("-o", "--output", metavar="model.nc", help="save the model here")
    fitting.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    _add_scheduler(fitting)
    fill.add_argument("-o", "--output", required=True, metavar="OUT.csv|OUT.xlsx|OUT.nc")
    fill.add_argument(
        "--layout",
        choices=TABLE_LAYOUTS,
        default="long",
        help="of a table: wide has a column for each station",
    )
    fill.add_argument(
        "--check", action="store_true", help="also measure the error, by hiding observed values"
    )
    predict = commands.add_parser("predict", description="Predict at new covariates from a saved model.")
    predict.add_argument("model", metavar="model.nc")
    predict.add_argument(
        "new", metavar="NEW", help="a table with a column for each covariate, or a NetCDF grid"
    )
    predict.add_argument("--variables", nargs="+", metavar="NAME", help="predict these alone")
    predict.add_argument("--period", nargs=2, metavar=("FROM", "TO"), help="predict these times alone")
    predict.add_argument("-o", "--output", required=True, metavar="OUT.nc|OUT.csv")
    predict.add_argument("--mode", help="needed only if several modes have covariates")
    predict.add_argument("--method", choices=METHODS, help="default: kriging; field needs --data")
    predict.add_argument(
        "--data",
        dest="files",
        nargs="+",
        default=[],
        metavar="FILE",
        help="the model's data, to which its recipe is fitted again",
    )
    predict.add_argument(
        "--layout", choices=LAYOUTS, default="cube", help="of OUT.nc: cf is for CDO, Panoply and the like"
    )
    transform = commands.add_parser(
        "transform", description="Project other data on a saved model's patterns."
    )
    transform.add_argument("model", metavar="model.nc")
    transform.add_argument("files", nargs="+", metavar="FILE", help="data on the same places and variables")
    transform.add_argument(
        "-o", "--output", metavar="OUT.nc|OUT.csv", help="a CSV file holds the indices alone"
    )
    transform.add_argument("--recipe", metavar="R", help="a TOML file whose [data] says how to read them")
    report = commands.add_parser("report", description="Write the report of a saved model.")
    report.add_argument("model", metavar="model.nc")
    report.add_argument("-o", "--output", required=True, metavar="report.html")
    report.add_argument("--figures", metavar="DIR", help="also write each figure here (needs Chrome)")
    report.add_argument("--format", choices=("png", "svg", "pdf"), default="png")
    return parser
