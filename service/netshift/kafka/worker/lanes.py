"""Run each lane's input in order, off the polling thread, so that a slow lane holds up only itself.

One lead thread serves all ordinary lanes in turn, since more would only contend for the interpreter. Lanes
that are known to be costly queue for a lead of their own, which makes way for the first. When a turn drags
on, its thread is left to finish it on the side and a new lead takes over the queue.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Generic, TypeVar

Name = TypeVar("Name", bound=Hashable)
Item = TypeVar("Item")
Done = TypeVar("Done")

# How long an ordinary turn, and a costly one, may keep those behind it waiting.
_SLOW_SECONDS, _COSTLY_SLOW_SECONDS = 0.1, 5
# Costly lanes make way for no longer than this at a time, so that a busy worker still gets to them.
_MAKE_WAY_SECONDS = 0.5
_REST_SECONDS = 1
# A lane counts for no more than this in the backlog, so that reading goes on past one stream's long queue.
_LANE_WEIGHT = 100


@dataclass
class _Line(Generic[Name]):
    """Lanes that wait for one lead."""

    slow_seconds: float
    ready: deque[Name] = field(default_factory=deque)
    lead: threading.Thread | None = None
    busy_since: float | None = None

    def is_slow(self, now: float) -> bool:
        return self.busy_since is not None and now - self.busy_since > self.slow_seconds

    def is_drained(self, now: float) -> bool:
        return not self.ready and (self.busy_since is None or self.is_slow(now))


class Lanes(Generic[Name, Item, Done]):
    """`turn` takes items from the left of a lane's queue. If its outcome `must_wait`, the lane rests."""

    def __init__(
        self,
        turn: Callable[[Name, deque[Item]], Done],
        side_threads: int,
        is_costly: Callable[[Name], bool] = lambda name: False,
        must_wait: Callable[[Done], bool] = lambda done: False,
    ) -> None:
        self._turn, self._is_costly, self._must_wait = turn, is_costly, must_wait
        self._free_side_threads = side_threads
        self._queues: dict[Name, deque[Item]] = {}
        self._lines = self._ordinary, self._costly = (
            _Line[Name](_SLOW_SECONDS),
            _Line[Name](_COSTLY_SLOW_SECONDS),
        )
        self._resting: deque[tuple[float, Name]] = deque()
        self._finished: list[Done] = []
        self._failure: BaseException | None = None
        self._making_way = False
        self._changed = threading.Condition()
        with self._changed:
            for line in self._lines:
                self._start_lead(line)

    def submit(self, items: Mapping[Name, Iterable[Item]]) -> None:
        with self._changed:
            for name, more in items.items():
                if name not in self._queues:
                    self._queues[name] = deque()
                    self._line_up(name)
                self._queues[name].extend(more)
            self._changed.notify_all()

    def drop(self, unwanted: Callable[[Name], bool]) -> None:
        """Forget lanes, whose names are never used again. A turn under way still reports."""
        with self._changed:
            self._queues = {name: queue for name, queue in self._queues.items() if not unwanted(name)}
            self._resting = deque(rest for rest in self._resting if rest[1] in self._queues)
            for line in self._lines:
                line.ready = deque(name for name in line.ready if name in self._queues)

    def backlog(self) -> int:
        """About how many items wait for the ordinary lead."""
        with self._changed:
            return sum(min(len(self._queues[name]), _LANE_WEIGHT) for name in self._ordinary.ready)

    @property
    def idle(self) -> bool:
        return not self._queues

    @contextmanager
    def making_way(self) -> Iterator[None]:
        """Start no costly turn: beside one, each of the caller's client calls waits for the interpreter."""
        self._making_way = True
        try:
            yield
        finally:
            with self._changed:
                self._making_way = False
                self._changed.notify_all()

    def collect(self, seconds: float) -> list[Done]:
        """What has finished, once only slow and costly turns are left or `seconds` have passed."""
        deadline = time.monotonic() + seconds
        with self._changed:
            while self._failure is None and (now := time.monotonic()) < deadline:
                self._tend(now)
                if self._ordinary.is_drained(now):
                    break
                self._changed.wait(min(deadline - now, _SLOW_SECONDS / 2))
            if self._failure is not None:
                raise self._failure
            finished, self._finished = self._finished, []
        return finished

    def close(self) -> None:
        with self._changed:
            self._ordinary.lead = self._costly.lead = None
            self._changed.notify_all()

    def _tend(self, now: float) -> None:
        while self._resting and self._resting[0][0] <= now:
            self._line_up(self._resting.popleft()[1])
            self._changed.notify_all()
        for line in self._lines:
            if line.ready and line.is_slow(now) and self._free_side_threads:
                self._free_side_threads -= 1
                self._start_lead(line)

    def _line_up(self, name: Name) -> None:
        if self._is_costly(name):
            # Newest first, so that a lane whose costly turn falls due later does not wait out a whole crowd.
            self._costly.ready.appendleft(name)
        else:
            self._ordinary.ready.append(name)

    def _start_lead(self, line: _Line[Name]) -> None:
        line.lead = threading.Thread(target=self._serve, args=(line,), name="lanes", daemon=True)
        line.busy_since = None
        line.lead.start()

    def _serve(self, line: _Line[Name]) -> None:
        me = threading.current_thread()
        try:
            while (taken := self._take(line, me)) is not None:
                done = self._turn(*taken)
                with self._changed:
                    self._finish(*taken, done)
                    if line.lead is me:
                        line.busy_since = None
        except BaseException as error:
            self._failure = error  # `collect` raises it, for a lane must not fall silent

    def _take(self, line: _Line[Name], me: threading.Thread) -> tuple[Name, deque[Item]] | None:
        """The next lane and its queue, or None once another thread leads."""
        with self._changed:
            if not line.ready:
                self._changed.notify_all()
                self._changed.wait_for(lambda: line.ready or line.lead is not me)
            if line is self._costly and line.lead is me:
                self._changed.wait_for(self._way_is_free, _MAKE_WAY_SECONDS)
            if line.lead is not me:
                self._free_side_threads += 1
                self._changed.notify_all()
                return None
            if not line.ready:  # dropped while it made way
                return self._take(line, me)
            name, line.busy_since = line.ready.popleft(), time.monotonic()
            return name, self._queues[name]

    def _way_is_free(self) -> bool:
        return not self._making_way and self._ordinary.is_drained(time.monotonic())

    def _finish(self, name: Name, queue: deque[Item], done: Done) -> None:
        self._finished.append(done)
        if not queue:
            self._queues.pop(name, None)
        elif name in self._queues and self._must_wait(done):
            self._resting.append((time.monotonic() + _REST_SECONDS, name))
        elif name in self._queues:
            self._line_up(name)
            self._changed.notify_all()
