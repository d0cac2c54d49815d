"""``python -m mvnfit``, the same as the ``mvnfit`` command."""

import sys

from mvnfit.cli import main

if __name__ == "__main__":
    sys.exit(main())
