"""`python -m surfflow` is the `surfflow` command."""

import sys

from surfflow.cli import main

if __name__ == "__main__":
    sys.exit(main())
