"""`branchfate examples`: list the shipped models, or print the file of one."""

import argparse
import sys

from branchfate.cli import terminal
from branchfate.gallery import catalogue
from branchfate.io.options import Options

EXAMPLES = """
branchfate examples
branchfate examples seir > mine.toml
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="print this model's file")


def run(arguments: argparse.Namespace) -> None:
    if arguments.name is not None:
        sys.stdout.write(catalogue.text(arguments.name))
        return
    rows = [(name, catalogue.read(name, Options()).description) for name in catalogue.names()]
    terminal.print_table(sys.stdout, ["name", "model"], rows)
