"""Reads Parquet in batches, as text, so that it meets the same rules as any other table."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from typing import Any

from netshift.errors import ConfigError, NetshiftError
from netshift.files.tables.table import Batch, Table
from netshift.files.tables.text import Input

try:
    import pyarrow
    import pyarrow.parquet
except ImportError:
    raise ConfigError("reading Parquet needs pyarrow: pip install 'netshift[parquet]'") from None

_BATCH_ROWS = 1 << 14


def _texts(column: Any) -> list[str]:
    if pyarrow.types.is_floating(column.type) or pyarrow.types.is_decimal(column.type):
        # Arrow would write a large id or time as 1.7e+09.
        return [
            "" if value is None or value != value else str(value).removesuffix(".0")
            for value in column.to_pylist()
        ]
    if pyarrow.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pyarrow.timestamp(column.type.unit))
        return [text and text + "Z" for text in _texts(column)]
    if pyarrow.types.is_duration(column.type):
        return ["" if value is None else str(value.total_seconds()) for value in column.to_pylist()]
    try:
        return list(column.cast(pyarrow.string()).fill_null("").to_pylist())
    except pyarrow.ArrowException:
        return ["" if value is None else str(value) for value in column.to_pylist()]


class _Columns(Sequence[list[str]]):
    """Converts only the columns that are asked for."""

    def __init__(self, batch: Any) -> None:
        self._batch = batch

    def __len__(self) -> int:
        return int(self._batch.num_columns)

    def __getitem__(self, at: Any) -> Any:
        return _texts(self._batch.column(at))


def _batches(file: Input) -> Iterator[Any]:
    # Parquet is read from its end, which a pipe or a compressed file cannot do.
    with tempfile.TemporaryFile() as copy:
        with file.reading():
            shutil.copyfileobj(file.binary, copy)
        try:
            parquet = pyarrow.parquet.ParquetFile(copy)
            file.row_count = parquet.metadata.num_rows
            yield from parquet.iter_batches(_BATCH_ROWS, use_threads=False)
        except (pyarrow.ArrowException, OSError) as error:
            raise NetshiftError(f"{file.name} is damaged Parquet: {error}") from None


def read_parquet_table(file: Input) -> Table:
    batches = _batches(file)
    first = next(batches, None)
    if first is None:
        raise NetshiftError(f"{file.name} has no rows")

    def numbered(batch: Any) -> Iterator[Batch]:
        while batch is not None:
            start = file.line_number + 1
            file.line_number += batch.num_rows
            yield Batch(_Columns(batch), range(start, file.line_number + 1))
            batch = next(batches, None)

    sample = [list(filter(None, map(str.strip, _texts(column)))) for column in first.slice(0, 200).columns]
    return Table(
        file.name, [name.strip() for name in first.schema.names], numbered(first), sample, unit="row"
    )
