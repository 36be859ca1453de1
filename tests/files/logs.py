"""Reads a log as the commands do, and gives its snapshots in a form that is easy to compare."""

import json
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from netshift import Config
from netshift.files.findings import Findings
from netshift.files.log_options import LogOptions
from netshift.files.source import read_payloads

# Four rows on three days, and what they come to.
ROWS = [(13, "ann", "bo"), (13, "bo", "cy"), (14, "cy", "ann"), (15, "ann", "bo")]
DAYS = {
    "2024-03-13": {"ann>bo": 1, "bo>cy": 1},
    "2024-03-14": {"cy>ann": 1},
    "2024-03-15": {"ann>bo": 1},
}


def table(header, row, rows=ROWS):
    """`row` is a template of d (the day of March 2024), e (its noon in epoch seconds), a, b and i."""
    lines = [
        row.format(d=day, e=1_709_208_000 + day * 86_400, a=source, b=target, i=at)
        for at, (day, source, target) in enumerate(rows)
    ]
    return "".join(line + "\n" for line in [header] * bool(header) + lines)


PLAIN = table("date,from,to", "2024-03-{d},{a},{b}")


class Read(NamedTuple):
    snapshots: list[dict]
    said: str
    findings: Findings

    @property
    def periods(self):
        """By each period's start, the weight of each pair."""
        found = {}
        for snapshot in self.snapshots:
            pairs, edges = Counter(), snapshot["edges"]
            for source, target, weight in zip(edges["source"], edges["target"], edges["weight"], strict=True):
                pairs[f"{source}>{target}"] += weight
            found[snapshot["time"].removesuffix(":00Z").removesuffix("T00:00")] = dict(pairs)
        return found

    @property
    def pairs(self):
        return {pair for pairs in self.periods.values() for pair in pairs}

    @property
    def totals(self):
        return [sum(snapshot["edges"]["weight"]) for snapshot in self.snapshots]


def save(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def read(source, /, *, config=None, is_sent=False, **options):
    """`source` is a file's content, or else what `read_payloads` takes."""
    findings, said = Findings(), []
    findings.show = said.append
    source = [save("log", source)] if isinstance(source, str | bytes) else source
    config = Config.model_validate({"streams": {"*": config}} if config else {})
    payloads = read_payloads(source, LogOptions(**options), config, findings, is_sent=is_sent)
    return Read([json.loads(data) for data, _ in payloads], "\n".join(said), findings)
