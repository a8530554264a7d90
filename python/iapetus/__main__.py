"""What the runtime starts for `iapetus run --policy FILE.py`."""

import argparse
from pathlib import Path

from ._process import serve

parser = argparse.ArgumentParser(
    prog="python -m iapetus",
    description="Serve a policy to the runtime. `iapetus run --policy FILE.py` runs this for you.",
)
parser.add_argument("file", type=Path, help="the policy's file")
parser.add_argument("--connect", required=True, help="the runtime's zenoh endpoint")
parser.add_argument("--prefix", required=True, help="what the link's keys begin with")
arguments = parser.parse_args()
serve(arguments.file, arguments.connect, arguments.prefix)
