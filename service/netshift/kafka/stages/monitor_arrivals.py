"""When a stream's snapshots and alarms came, by the wall clock, so that rules can tell silence from habit."""

from collections.abc import Iterable

from msgspec.structs import replace

from netshift.kafka.store.state_format import Head
from netshift.messages.outputs import Alarm, Result
from netshift.observe.metrics.streams import Latest, interval_seconds

# A longer run of periods is a history that was sent once, and no habit.
_LONGEST_DELIVERY_SECONDS = 31 * 86_400


def note_arrival(head: Head, result: Result, alarms: Iterable[Alarm], now: float) -> Head:
    """Periods that come much faster than they pass are one delivery, as a week's days are from a cron job."""
    earlier, latest = head.deliveries
    if not result.revision and (period := interval_seconds(result.model.interval)):
        if head.accepted_at is not None and now - head.accepted_at > period / 2:
            earlier, latest = latest, 0
        latest = min(latest + period * (1 + result.missed_periods), _LONGEST_DELIVERY_SECONDS)
    alarmed_at = now if any(alarm.status == "firing" for alarm in alarms) else head.alarmed_at
    return replace(head, accepted_at=now, alarmed_at=alarmed_at, deliveries=(earlier, latest))


def latest_of(result: Result, head: Head) -> Latest:
    """Two deliveries count, so that one which is sent by hand in between changes nothing."""
    return Latest(result, head.accepted_at, head.alarmed_at, float(max(head.deliveries)) or None)
