"""spark-submit jobs/select_features.py DATA --label COL [options of `sparksel select`]"""

import sys

from sparksel.cli import main

if __name__ == "__main__":
    sys.exit(main(["select", *sys.argv[1:]]))
