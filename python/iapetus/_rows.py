"""Tables that come as a DataFrame or as a list of dicts."""

from collections.abc import Mapping
from typing import Any

from ._errors import InputError

Row = dict[str, Any]


def is_frame(value: Any) -> bool:
    """Whether `value` is a DataFrame, which can be told without importing pandas."""
    return hasattr(value, "columns") and hasattr(value, "to_csv")


def is_table(value: Any) -> bool:
    """Whether `value` is a DataFrame, or a list that has dicts and nothing else."""
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(row, Mapping) for row in value)
    return is_frame(value)


def rows_of(key: str, table: Any) -> list[Row]:
    """The rows of the `table` that is given for `key`, without their missing cells."""
    if not is_frame(table):
        rows = table
    elif len(set(titles := [*filter(None, table.index.names), *table.columns])) < len(titles):
        raise InputError(f"settings: `{key}` has two columns of one name, among {titles}")
    else:
        records = (table.reset_index() if any(table.index.names) else table).to_dict("records")
        rows = [{name: _whole(cell) for name, cell in row.items()} for row in records]
    return [{name: cell for name, cell in row.items() if not _is_missing(cell)} for row in rows]


def _is_missing(cell: Any) -> bool:
    import pandas as pd

    return bool(pd.api.types.is_scalar(cell) and pd.isna(cell))


def _whole(cell: Any) -> Any:
    """One missing cell turns a column of integers into floats, which a count or a size cannot be."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell
