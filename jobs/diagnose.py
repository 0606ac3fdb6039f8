"""spark-submit jobs/diagnose.py DATA --label COL [options of `sparksel diagnose`]"""

import sys

from sparksel.cli import main

if __name__ == "__main__":
    sys.exit(main(["diagnose", *sys.argv[1:]]))
