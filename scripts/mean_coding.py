"""Prints the mean of the tables in some models' codecs, as scenarios/data/coding.toml has it.

Usage: mean_coding.py MODEL_FOLDER...
"""

import json
import statistics
import sys
from pathlib import Path
from typing import Any


def table_of(folder: str) -> Any:
    with Path(folder, "iapetus.codec").open("rb") as file:
        table = json.loads(file.readline())["table"]
    # Modelled tasks all lose the same.
    for strength in table["strengths"]:
        strength.pop("spread", None)
    return table


def mean(values: list[Any]) -> Any:
    """Of numbers, or place by place of lists or objects that hold them."""
    if isinstance(values[0], dict):
        return {key: mean([it[key] for it in values]) for key in values[0]}
    if isinstance(values[0], list):
        return [mean(list(column)) for column in zip(*values, strict=True)]
    return round(statistics.fmean(values), 5)


def main() -> None:
    tables = [table_of(folder) for folder in sys.argv[1:]]
    if any(table["depths"] != tables[0]["depths"] for table in tables):
        sys.exit("these models were measured at different depths")
    table = mean(tables)
    print(
        "# What the fitted codec and JPEG cost a model that has no measurements of its own."
    )
    print(
        "# scripts/measure-codec.sh makes this file, and docs/explanation/codec.md describes it."
    )
    print(f"\ndepths = {table['depths']}")
    sections = [("[jpeg]", table["jpeg"])]
    for title, keys in sections + [("[[strengths]]", it) for it in table["strengths"]]:
        print(f"\n{title}", *(f"{key} = {it}" for key, it in keys.items()), sep="\n")


if __name__ == "__main__":
    main()
