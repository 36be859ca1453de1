"""Reads a pandas or Polars frame, without importing either."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from netshift.errors import ConfigError
from netshift.files.tables.spelling import spelled
from netshift.files.tables.table import SAMPLE_ROWS, Batch, LazyColumns, Table

_BATCH_ROWS = 1 << 15


def _named_columns(frame: Any, name: str) -> list[tuple[Any, Any]]:
    if hasattr(frame, "iter_columns"):
        return [(column.name, column) for column in frame.iter_columns()]
    if hasattr(frame, "reset_index") and hasattr(frame, "columns"):
        # An index that is more than row numbers holds the times or the ids.
        if frame.index.dtype.kind not in "iu" or frame.index.name is not None:
            frame = frame.reset_index(allow_duplicates=True)
        return [(key, column.iloc) for key, column in frame.items()]
    if isinstance(frame, Mapping):
        return list(frame.items())
    raise ConfigError(f"{name} must be a pandas or Polars DataFrame or a path, not {type(frame).__name__}")


def _texts(columns: list[Any], rows: slice, at: int) -> list[str]:
    values = columns[at][rows]
    return list(map(spelled, values.to_list() if hasattr(values, "to_list") else values))


def frame_table(frame: Any, name: str) -> Table:
    """`frame` may also be a mapping of names to lists. Messages count its rows from 0."""
    if hasattr(type(frame), "collect_schema") and hasattr(type(frame), "collect"):
        frame = frame.collect()  # a lazy one
    named = _named_columns(frame, name)
    columns = [column for _, column in named]
    size = len(frame) if not isinstance(frame, Mapping) else min(map(len, columns), default=0)
    if isinstance(frame, Mapping) and any(len(column) != size for column in columns):
        raise ConfigError(f"the columns of {name} differ in length")

    def batches() -> Iterator[Batch]:
        # Every column of the first batch is converted, for the sample.
        starts = [0, *range(SAMPLE_ROWS, size, _BATCH_ROWS)]
        for start, stop in zip(starts, [*starts[1:], size], strict=True):
            texts = partial(_texts, columns, slice(start, stop))
            yield Batch(LazyColumns(len(columns), texts), range(start, stop))

    # Columns that were never named are numbered by pandas.
    names = ["" if key == at else str(key).strip() for at, (key, _) in enumerate(named)]
    return Table.of_batches(name, names, batches())
