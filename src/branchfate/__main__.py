"""`python -m branchfate`."""

import sys

from branchfate.cli import main

if __name__ == "__main__":
    sys.exit(main())
