"""What a user can say about an event log."""

import re
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from netshift.errors import ConfigError, quoted

DecimalMark = Literal["point", "comma"]


def parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {part.lower(): zone for zone in available_timezones() for part in (zone, zone.split("/")[-1])}
        nearest = get_close_matches(name.lower(), known, n=1, cutoff=0.75)
        hint = f"did you mean {known[nearest[0]]}?" if nearest else "write a name such as Europe/Berlin"
        raise ConfigError(f"--timezone {quoted(name)} is unknown: {hint}") from None


@dataclass(frozen=True)
class LogOptions:
    """Each field is the flag of the same name, but for `start`, which is `--from`."""

    nodes: Path | None = None
    stream: str | None = None
    every: str | None = None
    start: str | None = None
    until: str | None = None
    timezone: str | None = None
    time: str | None = None
    source: str | None = None
    target: str | None = None
    weight: str | None = None
    node_id: str | None = None
    time_format: str | None = None
    origin: str | None = None
    decimal: DecimalMark | None = None
    delimiter: str | None = None
    encoding: str | None = None

    @property
    def zone(self) -> ZoneInfo:
        return parse_zone(self.timezone or "UTC")

    @property
    def sent_timezone(self) -> str | None:
        """The snapshots' `timezone`. An earlier worker refuses that field, so the default is left out."""
        return None if self.zone.key == "UTC" else self.zone.key

    def for_file(self, path: Path) -> Self:
        """With the stream named after the file, unless it has a name."""
        stem = re.sub(r"(\.\w{1,7})?(\.(gz|bz2|xz))?$", "", path.name, count=1)
        return replace(self, stream=self.stream or (stem if stem.strip("-") else "events"))

    def log_only_flags(self) -> list[str]:
        """The flags that were given and mean nothing for a file of snapshots."""
        given = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        names = [name for name in given if name not in ("timezone", "encoding")]
        return ["--from" if name == "start" else "--" + name.replace("_", "-") for name in names]
