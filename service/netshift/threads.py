"""Holds BLAS to one thread while the monitor computes, for threads only slow small matrices down."""

from functools import cached_property
from threading import Lock

from threadpoolctl import LibController, ThreadpoolController


class OneBlasThread:
    """A context that any threads may be in at once. The last to leave restores the program's own setting.

    threadpoolctl's own context looks the libraries over each time, which takes longer than a small update.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._inside = 0
        self._former: list[tuple[LibController, int]] = []

    @cached_property
    def _libraries(self) -> list[LibController]:
        return list(ThreadpoolController().select(user_api="blas").lib_controllers)

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                counts = ((library, library.get_num_threads() or 1) for library in self._libraries)
                self._former = [(library, count) for library, count in counts if count > 1]
                for library, _ in self._former:
                    library.set_num_threads(1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                for library, count in self._former:
                    library.set_num_threads(count)


ONE_BLAS_THREAD = OneBlasThread()
