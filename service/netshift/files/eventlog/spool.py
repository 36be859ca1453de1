"""Rows kept in a temporary file, so that a log of any length can be gone through again in bounded memory."""

import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netshift.errors import NetshiftError

Rows = NDArray[Any]
CHUNK_ROWS = 1 << 18


class Spool:
    def __init__(self, kind: np.dtype[Any]) -> None:
        self._kind = kind
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (see close)
        self.size = 0

    def close(self) -> None:
        self._file.close()

    def write(self, rows: Rows, at: int | None = None) -> None:
        """Put `rows` at the end, or from row `at` on."""
        at = self.size if at is None else at
        data = memoryview(rows.tobytes())
        try:
            self._file.seek(at * self._kind.itemsize)
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise NetshiftError(
                f"cannot write to {tempfile.gettempdir()}: {error.strerror}. Point TMPDIR at a "
                "folder with room"
            ) from None
        self.size = max(self.size, at + len(rows))

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Rows]:
        stop = self.size if stop is None else stop
        for at in range(start, stop, CHUNK_ROWS):
            self._file.seek(at * self._kind.itemsize)
            yield np.fromfile(self._file, self._kind, min(CHUNK_ROWS, stop - at))
