"""A receiver's queue: the alarms topic, from the offsets of a consumer group of its own."""

from collections import deque
from contextlib import closing, suppress
from typing import NamedTuple

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition
from pydantic import TypeAdapter, ValidationError

from netshift.kafka.client.cluster import Cluster, offsets_of
from netshift.notify.destination import Bookmark
from netshift.notify.notification import Notification
from netshift.notify.routes import Route

# What waits for a receiver stays in Kafka. Only this much is read ahead.
_READ_AHEAD_RECORDS = 100
_READ_AHEAD_KILOBYTES = 2_048
_BOOKMARK = TypeAdapter(Bookmark)
# The group is changing. Either the commit works a moment later, or the partition goes to another member.
_REBALANCING = (
    KafkaError.REBALANCE_IN_PROGRESS,
    KafkaError.ILLEGAL_GENERATION,
    KafkaError.STALE_MEMBER_EPOCH,
)


class Waiting(NamedTuple):
    """A record that is next for the receiver. `notification` is None where it holds no alarm."""

    partition: int
    offset: int
    written_at: float
    notification: Notification | None


def begin_at_the_end(cluster: Cluster, group: str) -> bool:
    """Give a group that has no offsets those of the topic's end. True if it was new."""
    topic, numbers = cluster.config.topic("alarms"), range(cluster.partitions("alarms"))
    places = [TopicPartition(topic, number) for number in numbers]
    with (
        cluster.clients.explaining(f"store the offsets of the group {group}"),
        closing(cluster.clients.reader(extra={"group.id": group})) as reader,
    ):

        def is_new() -> bool:
            return max(offsets_of(reader.committed(places, cluster.config.timeout_seconds)).values()) < 0

        # The ends are asked first, so that they skip nothing written after another process has done this.
        ends = cluster.end_offsets(reader, "alarms", numbers)
        if not is_new():
            return False
        try:
            offsets = [TopicPartition(topic, number, end) for number, end in ends.items()]
            offsets_of(reader.commit(offsets=offsets, asynchronous=False))
        except KafkaException:
            if is_new():  # else another process was quicker, and has joined the group
                raise
    return True


class AlarmQueue:
    """One membership of the group. Any method may raise KafkaException, after which it must be closed."""

    def __init__(self, cluster: Cluster, route: Route) -> None:
        self._config, self._route, self._destination = cluster.config, route, route.destination
        self._topic = cluster.config.topic("alarms")
        self.waiting: deque[Waiting] = deque()
        self.offsets: dict[int, int] = {}
        """The next offset to handle in each partition that is held; negative where none has been."""
        self._stored: dict[int, tuple[int, Bookmark | None]] = {}
        self._recalling: dict[int, Bookmark] = {}
        self._paused: set[int] = set()
        self._consumer = cluster.clients.group_consumer(
            {
                "group.id": route.group,
                "enable.partition.eof": True,
                "queued.max.messages.kbytes": _READ_AHEAD_KILOBYTES,
                "fetch.wait.max.ms": 500,
                "topic.metadata.refresh.interval.ms": 30_000,  # to notice added partitions
            }
        )
        self._consumer.subscribe([self._topic], on_assign=self._assigned, on_revoke=self._revoked)

    @property
    def is_recalling(self) -> bool:
        """Whether the destination has yet to hear how some of its episodes went on."""
        return bool(self._recalling)

    def read(self, seconds: float) -> None:
        """Wait up to `seconds` for a record. This keeps the membership alive, so call it often."""
        full = len(self.waiting) >= _READ_AHEAD_RECORDS
        if full or not self.waiting:
            self._pause(set(self.offsets) if full else set())
        # One at a time, since a rebalance between two records decides whose they are.
        for count in range(_READ_AHEAD_RECORDS):
            if (message := self._consumer.poll(0 if count else seconds)) is None:
                return
            if (error := message.error()) is None:
                self._take(message)
            elif error.code() == KafkaError._PARTITION_EOF:
                self._recalling.pop(message.partition() or 0, None)
            else:
                raise KafkaException(error)

    def pop(self) -> None:
        """The first record that waits has been dealt with."""
        done = self.waiting.popleft()
        self.offsets[done.partition] = done.offset + 1

    def store(self) -> bool:
        """Commit the offsets and bookmarks that have changed. False if that must wait for a rebalance."""
        marks = self._destination.bookmarks()
        changed = {
            number: (offset, marks.get(number))
            for number, offset in self.offsets.items()
            if offset >= 0 and number not in self._recalling
            if (offset, marks.get(number)) != self._stored[number]
        }
        places = [
            TopicPartition(self._topic, number, offset, _BOOKMARK.dump_json(mark).decode() if mark else "")
            for number, (offset, mark) in changed.items()
        ]
        try:
            if places:
                offsets_of(self._consumer.commit(offsets=places, asynchronous=False))
        except KafkaException as exception:
            if exception.args[0].code() in _REBALANCING:
                return False
            raise
        self._stored |= changed
        return True

    def check(self) -> None:
        """Raises unless the group's coordinator answers. An idle consumer shows an outage no other way."""
        offsets_of(self._consumer.committed([TopicPartition(self._topic, 0)], self._config.timeout_seconds))

    def close(self) -> None:
        with suppress(KafkaException):
            self._consumer.close()
        self._drop(set(self.offsets))

    def _take(self, message: Message) -> None:
        number, offset = message.partition() or 0, message.offset() or 0
        try:
            notification = Notification.read(message.value() or b"", number, offset, self._route.page_url)
        except ValidationError:
            notification = None
        if number in self._recalling and offset < self.offsets[number]:
            if notification is not None and self._route.wants(notification.alarm):
                self._destination.recall(notification, self._recalling[number])
            return
        self._recalling.pop(number, None)
        self.waiting.append(Waiting(number, offset, message.timestamp()[1] / 1000, notification))

    def _pause(self, numbers: set[int]) -> None:
        """Fetch from all partitions but these."""
        changes = (
            (self._consumer.pause, numbers - self._paused),
            (self._consumer.resume, self._paused - numbers),
        )
        for change, changed in changes:
            if changed:
                change([TopicPartition(self._topic, number) for number in changed])
        self._paused = numbers

    def _assigned(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        # A partition with no offset was added since the group began, so all of it is new.
        stored = consumer.committed(places, self._config.timeout_seconds) if places else []
        self.offsets |= offsets_of(stored)
        for place in stored:
            mark = None
            with suppress(ValidationError):  # tools that move offsets write their own text, or none
                mark = _BOOKMARK.validate_json(place.metadata or "")
            self._stored[place.partition] = place.offset, mark
            if mark is not None and mark.opened < place.offset:
                self._recalling[place.partition], place.offset = mark, mark.opened
        consumer.incremental_assign([TopicPartition(self._topic, at.partition, at.offset) for at in stored])

    def _revoked(self, _: Consumer, places: list[TopicPartition]) -> None:
        numbers = {place.partition for place in places}
        self._pause(self._paused - numbers)  # the client would remember a pause, should they come back
        self._drop(numbers)

    def _drop(self, numbers: set[int]) -> None:
        self.waiting = deque(record for record in self.waiting if record.partition not in numbers)
        for number in numbers:
            self._destination.forget(number)
            for held in (self.offsets, self._stored, self._recalling):
                held.pop(number, None)
