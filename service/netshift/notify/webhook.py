"""A POST of each alarm's JSON."""

from pydantic_core import from_json, to_json

from netshift.notify.destination import Destination
from netshift.notify.endpoint import Endpoint
from netshift.notify.notification import Notification


class Webhook(Destination):
    """The body is data for a program, so users' text is exactly as it came."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint

    def send(self, notification: Notification) -> None:
        # The model supplies what an earlier release did not write, and the record what a later one adds.
        fields = notification.alarm.model_dump(mode="json") | from_json(notification.value)
        body = to_json(fields | {"link": notification.link})
        self._endpoint.post(body, headers={"Idempotency-Key": notification.key})
