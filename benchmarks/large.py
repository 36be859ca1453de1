"""100,000 nodes in 10 categories. The roster comes with the first snapshot, which is not timed."""

import json
from statistics import median

import numpy as np

from benchmarks.measure import AT_ONCE, bytes_to_bytes, cpu_seconds, show, show_peak
from netshift import Monitor

NODES = 100_000
PROFILE = AT_ONCE | {"terms": ["pair(team)"], "family": "poisson"}


def message(day: int, edges: int, form: str) -> bytes:
    ends = np.random.default_rng(day).integers(0, NODES, (2, edges))
    source, target = (np.char.add("n", ends.astype(str)) if form == "text rows" else ends).tolist()
    listed = (
        {"source": source, "target": target} if form == "columns" else list(zip(source, target, strict=True))
    )
    return json.dumps({"stream": "big", "time": f"2001-01-{day:02}", "edges": listed}).encode()


def measure(edges: int, form: str) -> tuple[float, float]:
    monitor, text = Monitor(PROFILE), form == "text rows"
    nodes = [{"id": f"n{at}" if text else at, "team": f"t{at % 10}"} for at in range(NODES)]
    monitor.update(json.loads(message(1, edges, form)) | {"nodes": nodes})
    ours = median(cpu_seconds(bytes_to_bytes, monitor, message(day, edges, form)) for day in (2, 3, 4))
    rows = message(2, edges, "text rows" if text else "integer rows")
    return ours, min(cpu_seconds(json.loads, rows) for _ in range(2))


for form in ("integer rows", "text rows", "columns"):
    (small, _), (large, loads) = measure(100_000, form), measure(1_000_000, form)
    show(f"1,000,000 edges as {form}", large, loads, "json.loads of the rows")
    show("", large, small, "100,000 edges")
show_peak()
