"""The `[kafka]` table."""

from netshift.config.base import Table


class KafkaConfig(Table):
    """Where the broker is, and what the topics are called."""

    bootstrap_servers: str = "localhost:9092"
    """Comma-separated HOST:PORT list."""
    prefix: str = "netshift"
    """Names the topics and the consumer group."""
    client: dict[str, str | int | float | bool] = {}
    """Any librdkafka property: SASL, TLS."""
