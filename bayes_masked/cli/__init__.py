"""The `bayes-masked` command: arguments in, public functions called, text out.

A command is a module with `add_arguments(parser)` and `run(arguments) -> Result`, and its docstring is its help. It
reaches the package through `bm`, whose names load on first use, so that nothing heavy is imported before it is needed.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout

from ..errors import DataError, ModelError
from ..warning import inner_fits
from ..wording import in_command
from . import backtest, compare, fit, predict, sensitivity, simulate, study
from .output import emit, end_steps, tell
from .parsing import Parser, ShowVersion, UsageError

__all__ = ["main"]

_COMMANDS = (fit, predict, backtest, compare, sensitivity, simulate, study)
# The last two are what a shell reports of a process that those signals end.
_MISTAKE, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or with the process's own, and return its exit status."""
    if argv is None:
        _collect_garbage_seldom()
    try:
        with in_command(), inner_fits():  # the command prints every warning itself
            _run(argv)
    except (DataError, ModelError, UsageError) as error:
        tell(f"bayes-masked: error: {error}")
        return _MISTAKE
    except MemoryError:
        tell("bayes-masked: error: There is not enough memory. Ask for fewer draws, units or ages.")
        return _MISTAKE
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain there.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return 0


def _collect_garbage_seldom() -> None:
    """Searching the libraries' objects for garbage, as they load and again at exit, takes a tenth of a small fit."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def _run(argv: Sequence[str] | None) -> None:
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit:  # after --help or --version
        sys.stdout.flush()
        return
    if arguments.json and arguments.csv == "-":
        raise UsageError("JSON and CSV cannot both go to standard output. Give --csv a file, or leave one out.")
    try:
        with redirect_stdout(sys.stderr):  # whatever a library prints must not end up in the JSON
            result = arguments.run(arguments)
    finally:
        end_steps()
    emit(result, as_json=arguments.json, csv=arguments.csv)


def _parser() -> Parser:
    parser = Parser(
        prog="bayes-masked",
        description="Component lives from system failures whose cause is known only to lie in a set.",
        epilog="Start with `bayes-masked fit returns.csv`. `bayes-masked COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        summary, _, details = (module.__doc__ or "").partition("\n\n")
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=summary, description=summary, epilog=details)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser
