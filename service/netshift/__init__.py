"""Tells you when a network has really changed, and where."""

from importlib import import_module
from typing import TYPE_CHECKING

from netshift.errors import ConfigError, NetshiftError, SnapshotError, StateError

if TYPE_CHECKING:
    from netshift.analysis.analyze import analyze
    from netshift.analysis.outcome import Analysis
    from netshift.analysis.rows import to_row
    from netshift.api import Monitor, Update, load_config
    from netshift.config.profile import Profile
    from netshift.config.root import Config
    from netshift.messages.outputs import Alarm, Result
    from netshift.messages.snapshot import Snapshot
    from netshift.monitor.intake import Refused

__all__ = [
    "Alarm",
    "Analysis",
    "Config",
    "ConfigError",
    "Monitor",
    "NetshiftError",
    "Profile",
    "Refused",
    "Result",
    "Snapshot",
    "SnapshotError",
    "StateError",
    "Update",
    "analyze",
    "load_config",
    "to_row",
]

# Loaded on first use: the command must set its thread counts before NumPy is imported.
_HOMES = {
    "Alarm": "messages.outputs",
    "Analysis": "analysis.outcome",
    "Config": "config.root",
    "Monitor": "api",
    "Profile": "config.profile",
    "Refused": "monitor.intake",
    "Result": "messages.outputs",
    "Snapshot": "messages.snapshot",
    "Update": "api",
    "analyze": "analysis.analyze",
    "load_config": "api",
    "to_row": "analysis.rows",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for valid

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'netshift' has no attribute {name!r}")
        return getattr(import_module(f"netshift.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
