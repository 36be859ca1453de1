"""The whole configuration."""

from fnmatch import fnmatchcase

from netshift.config.base import Table
from netshift.config.kafka import KafkaConfig
from netshift.config.limits import Limits
from netshift.config.profile import Profile
from netshift.config.worker import WorkerConfig

_DEFAULT_PROFILE = Profile()


class Config(Table):
    """netshift's configuration. Everything has a default."""

    http: str = "127.0.0.1:9464"
    """HOST:PORT of the worker's metrics, probes and page."""
    kafka: KafkaConfig = KafkaConfig()
    worker: WorkerConfig = WorkerConfig()
    limits: Limits = Limits()
    streams: dict[str, Profile] = {}
    """Profiles by shell-style pattern. A stream takes the first that matches its id."""

    def overlooks(self, stream: str) -> bool:
        """Whether there are profiles, and none is this stream's."""
        return bool(self.streams) and self.profile_for(stream) is _DEFAULT_PROFILE

    def profile_for(self, stream: str) -> Profile:
        for pattern, profile in self.streams.items():
            if pattern == stream or fnmatchcase(stream, pattern):
                return profile
        return _DEFAULT_PROFILE
