"""The errors that netshift raises on purpose. Each message names the cause and the place."""

from typing import Literal

Refusal = Literal["malformed", "version", "invalid", "limit", "late", "future", "incomplete", "model"]


class NetshiftError(Exception):
    """Base of every error that a person can act on."""


class ConfigError(NetshiftError, ValueError):
    """Wrong usage or configuration."""


class StateError(NetshiftError):
    """Stored state is damaged, or was written in a newer format."""


class SnapshotError(NetshiftError, ValueError):
    """A snapshot was refused and its stream's state is unchanged. `code` is a short, stable label."""

    def __init__(self, reason: str, code: Refusal = "invalid") -> None:
        super().__init__(reason)
        self.code: Refusal = code


def quoted(value: object, width: int = 60) -> str:
    """Users' text, made short and printable for a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."
