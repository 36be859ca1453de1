"""Run each stream's input in order, off the polling thread, so that a slow stream holds up only itself.

One lead thread serves all lanes in turn, since more would only contend for the interpreter. When its turn
drags on, it is left to finish that turn on the side and a new lead takes over the other lanes.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Name = TypeVar("Name", bound=Hashable)
Item = TypeVar("Item")
Done = TypeVar("Done")

_SLOW_SECONDS = 0.1
# A lane counts for no more than this in the backlog, so that reading goes on past one stream's long queue.
_LANE_WEIGHT = 100


class Lanes(Generic[Name, Item, Done]):
    """`turn` takes one or more items from the left of a lane's queue, and says what came of them."""

    def __init__(self, turn: Callable[[Name, deque[Item]], Done], side_threads: int) -> None:
        self._turn = turn
        self._free_side_threads = side_threads
        self._queues: dict[Name, deque[Item]] = {}
        self._ready: deque[Name] = deque()
        self._finished: list[Done] = []
        self._failure: BaseException | None = None
        self._lead: threading.Thread | None = None
        self._lead_busy_since: float | None = None
        self._changed = threading.Condition()
        with self._changed:
            self._start_lead()

    def submit(self, items: list[tuple[Name, Item]]) -> None:
        with self._changed:
            for name, item in items:
                if name not in self._queues:
                    self._queues[name] = deque()
                    self._ready.append(name)
                self._queues[name].append(item)
            self._changed.notify_all()

    def drop(self, unwanted: Callable[[Name], bool]) -> None:
        """Forget lanes, whose names are never used again. A turn under way still reports."""
        with self._changed:
            self._queues = {name: queue for name, queue in self._queues.items() if not unwanted(name)}
            self._ready = deque(name for name in self._ready if name in self._queues)

    def backlog(self) -> int:
        """About how many items wait for the lead."""
        with self._changed:
            return sum(min(len(self._queues[name]), _LANE_WEIGHT) for name in self._ready)

    @property
    def idle(self) -> bool:
        return not self._queues

    def collect(self, seconds: float) -> list[Done]:
        """What has finished, once only slow turns are left or `seconds` have passed."""
        deadline = time.monotonic() + seconds
        with self._changed:
            while self._failure is None and (now := time.monotonic()) < deadline:
                slow = self._lead_busy_since is not None and now - self._lead_busy_since > _SLOW_SECONDS
                if not self._ready and (slow or self._lead_busy_since is None):
                    break
                if slow and self._free_side_threads:
                    self._free_side_threads -= 1
                    self._start_lead()
                self._changed.wait(min(deadline - now, _SLOW_SECONDS / 2))
            if self._failure is not None:
                raise self._failure
            finished, self._finished = self._finished, []
        return finished

    def close(self) -> None:
        with self._changed:
            self._lead = None
            self._changed.notify_all()

    def _start_lead(self) -> None:
        self._lead = threading.Thread(target=self._serve, name="lanes", daemon=True)
        self._lead_busy_since = None
        self._lead.start()

    def _serve(self) -> None:
        me = threading.current_thread()
        while True:
            with self._changed:
                while self._lead is me and not self._ready:
                    self._changed.notify_all()
                    self._changed.wait()
                if self._lead is not me:
                    self._free_side_threads += 1
                    self._changed.notify_all()
                    return
                name = self._ready.popleft()
                queue = self._queues[name]
                self._lead_busy_since = time.monotonic()
            try:
                done = self._turn(name, queue)
            except BaseException as error:
                self._failure = error  # `collect` raises it, for a lane must not fall silent
                return
            with self._changed:
                self._finished.append(done)
                if self._lead is me:
                    self._lead_busy_since = None
                if not queue:
                    self._queues.pop(name, None)
                elif name in self._queues:
                    self._ready.append(name)
                    if self._lead is not me:
                        self._changed.notify_all()
