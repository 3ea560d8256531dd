"""Parse the command line, run one command, and turn its failures into exit codes.

A command that asks a question of a model is a module of this package, named in `COMMANDS`, with

    EXAMPLES: str                                   shown at the end of its help
    add_arguments(parser) -> None                   its own options
    run(model, arguments) -> output.Report          its answer

The model, the choice of format, `--output` and `--plot` are handled here for all of them.
"""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from types import ModuleType

from branchfate import __version__
from branchfate.cli import compile as compile_command
from branchfate.cli import examples, model_options, output, slips, terminal
from branchfate.cli.repeats import parse_arguments
from branchfate.errors import ConvergenceError, ModelError

COMMANDS = {
    "solve": "the probabilities of extinction and survival",
    "sweep": "survival over a grid of parameter values, or over a table of draws",
    "threshold": "the critical values of a parameter, or where survival meets a target",
    "sensitivity": "the derivatives and elasticities of survival, ranked",
    "introduced-at": "the eventual fate for each time of introduction",
    "extinction-by": "the probability of extinction by a time, generation or time step",
    "size": "the distribution of the total size, and the likelihood of observed sizes",
    "compare": "the steps, time and true error of each published method",
}

EXAMPLES = """\
branchfate solve seir                       a shipped example
branchfate solve seir --set beta=0.4 --initial I=3
branchfate solve events.csv --format json
branchfate solve contacts.csv --parent rows --r0 1.5 --dispersion 0.16
branchfate sweep seir --vary beta=0.1:1:200 --plot sweep.png
branchfate threshold e2 --vary lambda=0:1
branchfate examples seir > mine.toml        a model file to start from
branchfate solve --help                     the options of a command
"""

NO_CONVERGENCE, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run `branchfate` with these arguments, by default the process's own, and return its exit code."""
    terminal.prepare_streams()
    try:
        code = _run(sys.argv[1:] if argv is None else list(argv))
        sys.stdout.flush()
    except BrokenPipeError:
        # The interpreter flushes once more on its way out, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        terminal.note("interrupted")
        return INTERRUPTED
    except ConvergenceError as error:
        return _failure(NO_CONVERGENCE, str(error))
    except (ModelError, ImportError, OSError) as error:
        return _failure(BAD_INPUT, str(error))
    except MemoryError:
        return _failure(BAD_INPUT, "there is not enough memory for this; ask for less, or use a sparse model")
    return code


def _run(argv: list[str]) -> int:
    # A command may also be spelled as its function is in Python: extinction_by.
    argv[:1] = [word.replace("_", "-") for word in argv[:1]]
    parser = _parser(argv[0] if argv else None)
    if not argv:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    try:
        arguments = _parsed(parser, argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: terminal.note(f"note: {message}")
        arguments.handler(arguments)
    return 0


def _parsed(parser: argparse.ArgumentParser, argv: list[str]) -> argparse.Namespace:
    try:
        return parse_arguments(parser, argv)
    except slips.UsageError as error:
        if argv[0] not in COMMANDS:
            raise ModelError(f"{error}. See branchfate --help") from None
        own = slips.Parser()
        _add_options(own, _command(argv[0]))
        # The model is read only for its names, so any notes on it would distract.
        with warnings.catch_warnings(action="ignore"):
            advice = slips.advice(own, argv[1:])
        raise ModelError(advice or f"{error}. See branchfate {argv[0]} --help") from None


def _command(name: str) -> ModuleType:
    return importlib.import_module(f"branchfate.cli.{name.replace('-', '_')}")


def _add_options(parser: argparse.ArgumentParser, command: ModuleType) -> None:
    command.add_arguments(parser)
    model_options.add_arguments(parser)
    output.add_arguments(parser)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = slips.Parser(
        prog="branchfate",
        description="Will this branching population die out?",
        epilog=_epilog(EXAMPLES),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"branchfate {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    add_command = partial(commands.add_parser, formatter_class=parser.formatter_class, allow_abbrev=False)
    for name, summary in COMMANDS.items():
        subparser = add_command(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        # Only the chosen command is imported, so that none slows the start of another.
        if name == chosen:
            command = _command(name)
            _add_options(subparser, command)
            subparser.epilog = _epilog(command.EXAMPLES)
            subparser.set_defaults(handler=partial(_answer, command))
    listing = add_command(
        "examples", help="list the shipped models, or print one", epilog=_epilog(examples.EXAMPLES)
    )
    examples.add_arguments(listing)
    listing.set_defaults(handler=examples.run)
    compiling = add_command(
        "compile",
        help="compile for this machine now, as when building an image",
        epilog=_epilog(compile_command.EXAMPLES),
    )
    compiling.set_defaults(handler=compile_command.run)
    return parser


def _answer(command: ModuleType, arguments: argparse.Namespace) -> None:
    output.check(arguments)
    reading = model_options.read(arguments)
    output.emit(command.run(reading.model, arguments), reading, arguments)


def _epilog(lines: str) -> str:
    return "examples:\n" + "\n".join(f"  {line.strip()}" for line in lines.strip().splitlines())


def _failure(code: int, message: str) -> int:
    terminal.note(f"error: {message}")
    return code
