"""Kafka records as plain values, so that threads with no client can read and write them."""

from typing import NamedTuple

from netshift.config.kafka import TopicKind

# What Kafka's framing adds to a record that travels alone, with room to spare.
_FRAMING_BYTES = 256


class Incoming(NamedTuple):
    """A record of the input topic. `timestamp` is in seconds."""

    offset: int
    key: bytes | None
    value: bytes | None
    timestamp: float


class Outgoing(NamedTuple):
    """A record to produce. Partition -1 leaves the choice to the key."""

    kind: TopicKind
    key: bytes | None
    value: bytes | None
    partition: int = -1
    headers: tuple[tuple[str, bytes], ...] = ()

    @property
    def size(self) -> int:
        """An upper bound on the bytes that count against the topic's `max.message.bytes`."""
        headers = sum(len(name) + len(value) + 8 for name, value in self.headers)
        return _FRAMING_BYTES + len(self.key or b"") + len(self.value or b"") + headers
