"""Sends snapshots to the input topic, in order, and accounts for every one."""

from functools import partial
from typing import Self

from confluent_kafka import KafkaError, KafkaException, Message

from netshift.kafka.client.clients import BrokerError, Clients, serve_callbacks
from netshift.kafka.client.topics import ensure_topics
from netshift.messages.split import split_snapshot

# Leaves room for the key, and for the reason should the record become a dead letter.
_PAYLOAD_SHARE = 0.9


class DeliveryError(BrokerError):
    """Kafka did not confirm some snapshots. `failures` maps the place of each to the reason."""

    def __init__(self, failures: dict[str, str]) -> None:
        place, reason = next(iter(failures.items()))
        others = f" and {len(failures) - 1:,} more" if len(failures) > 1 else ""
        super().__init__(f"Kafka did not confirm {place}{others}: {reason}")
        self.failures = failures


class Publisher:
    """Connects, and creates the input topic if it is missing. Leaving the `with` block waits for Kafka."""

    def __init__(self, clients: Clients) -> None:
        ensure_topics(clients, ["snapshots"])
        self.topic = clients.config.topic("snapshots")
        self.snapshots = 0
        self.records = 0
        self._clients = clients
        self._failures: dict[str, str] = {}
        self._producer = clients.producer(
            extra={
                "message.timeout.ms": round(6_000 * clients.config.timeout_seconds),
                "queue.buffering.max.messages": 10_000,
                "queue.buffering.max.kbytes": max(64 * 2**10, clients.max_record_bytes // 2**9),
            }
        )

    def send(self, key: str | bytes | None, payload: bytes, place: str) -> None:
        """Queue a snapshot under its stream's id, in parts if need be. `place` names it in errors.

        Raises SnapshotError, with nothing sent, if it cannot be split. Raises DeliveryError once an earlier
        one has failed: were later periods to go through, the failed one could never be sent again.
        """
        records = split_snapshot(payload, int(self._clients.max_record_bytes * _PAYLOAD_SHARE))
        for record in records:
            self._poll(0)
            while not (self._failures or self._queue(key, record, place)):
                self._poll(0.1)
            if self._failures:
                self._failures.setdefault(place, "not sent, after an earlier failure")
                self.flush()
        self.snapshots += 1
        self.records += len(records)

    def flush(self) -> None:
        """Wait until Kafka has confirmed all that was sent, or raise DeliveryError."""
        with self._clients.explaining(f"write to {self.topic}"):
            while serve_callbacks(self._producer.flush, 0.2):  # in slices, so that Ctrl-C is heard
                pass
        if self._failures:
            raise DeliveryError(dict(self._failures))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.flush()
        finally:
            self._producer.purge()  # matters only after a second Ctrl-C, which would otherwise wait in close
            self._producer.close()

    def _poll(self, seconds: float) -> None:
        with self._clients.explaining(f"write to {self.topic}"):
            serve_callbacks(self._producer.poll, seconds)

    def _queue(self, key: str | bytes | None, record: bytes, place: str) -> bool:
        """False if the queue is full."""
        try:
            self._producer.produce(self.topic, record, key, on_delivery=partial(self._report, place))
        except BufferError:
            return False
        except KafkaException as exception:
            self._report(place, exception.args[0])
        return True

    def _report(self, place: str, error: KafkaError | None, _: Message | None = None) -> None:
        if error is None:
            return
        reason = str(self._clients.failure(f"write to {self.topic}", error))
        if error.code() == KafkaError.MSG_SIZE_TOO_LARGE:
            reason += " (set message.max.bytes in [kafka.client] to the topic's max.message.bytes)"
        self._failures.setdefault(place, reason)
