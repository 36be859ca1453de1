"""An Excel workbook's sheets as comma-separated text, so that titles and totals are found as in any table."""

import csv
import io
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import IO, Any

from netshift.errors import ConfigError, NetshiftError
from netshift.files.tables.spelling import spelled
from netshift.files.tables.table import SAMPLE_ROWS

try:
    import openpyxl
except ImportError:
    raise ConfigError(
        "reading an Excel workbook needs openpyxl: pip install 'netshift[xlsx]', or save it as CSV"
    ) from None

_HALF_A_SECOND = timedelta(milliseconds=500)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and other things that hold no values.
        try:
            yield
        except Exception as error:  # openpyxl has no one class for what damage raises.
            raise NetshiftError(f"{name} is a damaged workbook: {error}") from None


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        # A time is stored as a fraction of a day, which can fall just short of its second.
        value = (value + _HALF_A_SECOND).replace(microsecond=0)
        return spelled(value).removesuffix("T00:00:00")
    # One line for each row keeps the rows' numbers.
    return spelled(value).replace("\r", " ").replace("\n", " ")


def _write(sheet: Any, file: IO[bytes]) -> None:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    rows = ([_text(value) for value in row] for row in sheet.iter_rows(values_only=True))
    top = list(islice(rows, SAMPLE_ROWS))
    width = max((at + 1 for row in top for at, text in enumerate(row) if text), default=0)
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")
    csv.writer(text, lineterminator="\n").writerows((row + [""] * width)[:width] for row in chain(top, rows))
    text.detach().seek(0)


def read_sheets(name: str, stream: IO[bytes]) -> Iterator[tuple[str | None, IO[bytes]]]:
    """Each visible sheet's title, or None if it is the only one, and its text."""
    with _reading(name):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    with closing(book):
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            with tempfile.TemporaryFile() as file:
                with _reading(name):
                    _write(sheet, file)
                yield sheet.title if len(sheets) > 1 else None, file
