"""`python -m sparksel`."""

import sys

from sparksel.cli import main

sys.exit(main())
