"""The ``stefa`` command."""

import io
import sys
from collections.abc import Sequence

from stefa_core import starting
from stefa_core.cli.arguments import COMMANDS, command_parser, dashboard_parser
from stefa_core.errors import InputError
from stefa_core.launcher import launch
from stefa_core.shell import exiting_on_sigterm, expanded

# The statuses that a shell gives to a program ended by Ctrl-C, and by a closed pipe.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def _run(words: list[str]) -> None:
    is_command = bool(words) and words[0] in COMMANDS
    if is_command:
        # Only here, since the dashboard's server listens before it loads the library.
        from stefa_core.cli import commands
    starting.loaded()
    args = (command_parser() if is_command else dashboard_parser()).parse_args(words)
    if "files" in args:
        args.files = expanded(args.files)
    if is_command:
        with exiting_on_sigterm():
            commands.COMMANDS[args.command](args)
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
