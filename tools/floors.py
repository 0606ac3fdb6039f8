"""Prints each dependency pinned to the lowest version that setup.cfg allows, for pip."""

import configparser
import re
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[1] / "setup.cfg")
extras = setup["options.extras_require"]
declared = [
    setup["options"]["install_requires"],
    extras["spark"],
    extras["sklearn"],
    extras["plot"],
]
for name, floor in re.findall(r"([\w-]+)>=([\d.]+)", "\n".join(declared)):
    print(f"{name}=={floor}")
