"""``python -m LapGMCore`` is the ``lapgm`` command."""

import sys

from ._cli import main

if __name__ == "__main__":
    sys.exit(main())
