"""Tell the log, the metrics and the page what has been committed, and nothing sooner."""

import time
from collections.abc import Iterable

import structlog

from netshift.kafka.client.dead_letters import CODES
from netshift.kafka.worker.partition import Handled, Partition, Work
from netshift.observe.board import Board
from netshift.observe.health import Health
from netshift.observe.metric_defs import Latest
from netshift.observe.metrics import Metrics

log = structlog.get_logger()


class Reporter:
    """Everything that can be seen of a worker from outside. It outlives a rejoin."""

    def __init__(self, topic: str, max_series: int, longest_wait: float = 0) -> None:
        self._topic = topic
        self.metrics = Metrics(max_series, CODES)
        self.health = Health(longest_wait=longest_wait)
        self.board = Board()
        self._shown: dict[int, set[str]] = {}

    def restored(self, partition: Partition, latest: list[Latest], skipped: int, seconds: float) -> None:
        # After a reload, a stream that is unchanged keeps its history on the page.
        self._forget(self._shown.get(partition.number, set()) - {each.result.stream for each in latest})
        self._shown[partition.number] = {each.result.stream for each in latest}
        for each in latest:
            if each != self.metrics.latest.get(each.result.stream):
                self.board.forget(each.result.stream)
                self.board.record(each.result)
                self.metrics.latest[each.result.stream] = each
        self.metrics.skipped.inc(skipped)
        self.metrics.restore.observe(seconds)
        log.info(
            "partition restored",
            topic=self._topic,
            partition=partition.number,
            offset=partition.ledger.fetch_from,
            streams=len(partition.streams),
            seconds=round(seconds, 3),
        )

    def released(self, number: int, why: str) -> None:
        self._forget(self._shown.pop(number, ()))
        self.metrics.lag.remove(str(number))
        log.info(f"partition {why}", topic=self._topic, partition=number)

    def committed(self, works: Iterable[Work], seconds: float) -> None:
        self.metrics.transactions.labels("committed").inc()
        self.metrics.commit.observe(seconds)
        now = time.time()
        for work in works:
            for handled in work.handled:
                self._handled(handled, work, now)

    def readiness(self, subject: str, obstacle: str | None) -> None:
        """For obstacles that are faults, and so are logged as they come and go."""
        if self.health.report(subject, obstacle):
            if obstacle is None:
                log.info("recovered", subject=subject)
            else:
                log.error("not ready", subject=subject, reason=obstacle)

    def _handled(self, handled: Handled, work: Work, now: float) -> None:
        record, result, number = handled.record, handled.result, work.partition.number
        place = {"topic": self._topic, "partition": number, "offset": record and record.offset}
        if record is not None:
            self.metrics.records.labels(handled.outcome).inc()
            if handled.outcome == "forwarded":
                log.debug("forwarded to its stream's partition", stream=_as_text(record.key), **place)
        if record is not None and result is not None:
            if record.timestamp > 0:
                self.metrics.latency.observe(max(now - record.timestamp, 0))
            self.metrics.latest[result.stream] = Latest(result, work.accepted_at)
            self._shown[number].add(result.stream)
            self.board.record(result, handled.alarms)
            for note in result.notes:
                log.info("note", stream=result.stream, time=result.time.isoformat(), note=note, **place)
        for alarm in handled.alarms:
            self.metrics.alarms.labels(alarm.status).inc()
            log.info(
                "alarm", stream=alarm.stream, id=alarm.id, status=alarm.status, summary=alarm.summary, **place
            )
        for key, _, code, reason, origin in handled.dead_letters:
            self.metrics.dead_letters.labels(code).inc()
            fields = {"key": _as_text(key), "code": code, "reason": reason, "origin": origin, **place}
            if handled.failure is None:
                log.warning("dead letter", **fields)
            else:
                log.error("dead letter", traceback=handled.failure, **fields)

    def _forget(self, streams: Iterable[str]) -> None:
        for stream in streams:
            del self.metrics.latest[stream]
            self.board.forget(stream)


def _as_text(key: bytes | None) -> str | None:
    return None if key is None else key[:1024].decode(errors="replace")
