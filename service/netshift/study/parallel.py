"""Independent jobs on all cores, with a progress bar."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Job = TypeVar("Job")
Done = TypeVar("Done")


def run_all(work: Callable[[Job], Done], jobs: Sequence[Job], workers: int | None) -> list[Done]:
    """The jobs' results, in their order."""
    console = Console(stderr=True)
    pool = ProcessPoolExecutor(workers)
    try:
        done = pool.map(work, jobs)
        return list(
            track(
                done,
                "Simulating",
                len(jobs),
                console=console,
                transient=True,
                disable=not console.is_terminal,
            )
        )
    finally:
        pool.shutdown(cancel_futures=True)
