"""The command line: arguments in, text out."""

from branchfate.cli.app import main

__all__ = ["main"]
