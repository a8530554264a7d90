"""Compares the Python package with its released interface, using griffe.

Run it through scripts/check-interface.sh.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import griffe

SOURCE = Path(__file__).resolve().parent.parent / "python"
# What griffe records beside the interface.
NOISE = {"docstring", "git_info", "source_link", "analysis"}


def without_noise(node: Any) -> Any:
    """Griffe's JSON, without what would tie it to one machine or one wording."""
    if isinstance(node, list):
        return [without_noise(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {
        key: without_noise(value) for key, value in node.items() if key not in NOISE
    }
    if "filepath" in kept:
        kept["filepath"] = str(Path(kept["filepath"]).relative_to(SOURCE.parent))
    return kept


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("released", type=Path, help="the recorded interface")
    parser.add_argument("--record", action="store_true", help="replace it first")
    arguments = parser.parse_args()

    present = griffe.load("iapetus", search_paths=[SOURCE], allow_inspection=False)
    if arguments.record:
        record = without_noise(json.loads(present.as_json()))
        arguments.released.write_text(json.dumps(record, separators=(",", ":")) + "\n")

    released = griffe.Module.from_json(arguments.released.read_text())
    # The package's names are aliases of its private modules', and are looked up in this.
    griffe.ModulesCollection().set_member("iapetus", released)
    breakages = [
        breakage
        for breakage in griffe.find_breaking_changes(released, present)
        # This only says that the expression which sets an attribute is written differently.
        if breakage.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
    ]
    for breakage in breakages:
        print(breakage.explain(), file=sys.stderr)
    if breakages:
        return 1
    print("The Python package keeps its released interface.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
