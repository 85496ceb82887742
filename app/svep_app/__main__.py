"""`python -m svep_app` is the `svep` command."""

import sys

from svep_app.cli import main

if __name__ == "__main__":
    sys.exit(main())
