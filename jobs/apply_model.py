"""spark-submit jobs/apply_model.py MODEL DATA --output PATH [options of `sparksel apply`]"""

import sys

from sparksel.cli import main

if __name__ == "__main__":
    sys.exit(main(["apply", *sys.argv[1:]]))
