"""100,000 nodes in 10 categories, and all charts. The roster comes with a first snapshot, which is not timed.

Each snapshot's pairs are drawn afresh, which is the worst case for the memory of pairs.
"""

import json
from datetime import date, timedelta
from statistics import mean, median

import numpy as np

from benchmarks.measure import AT_ONCE, bytes_to_bytes, cpu_seconds, show, show_peak
from netshift import Monitor

NODES = 100_000
PROFILE = AT_ONCE | {"terms": ["pair(team)"], "family": "poisson"}
# The memory of pairs is full after three snapshots, and its charts have limits after twenty.
FEW, MANY = 5, 26


def message(day: int, edges: int, form: str) -> bytes:
    source, target = np.random.default_rng(day).integers(0, NODES, (2, edges)).tolist()
    if form == "columns":
        listed = json.dumps({"source": source, "target": target})
    else:
        row = '["n{}", "n{}"]' if form == "text rows" else "[{}, {}]"
        listed = f"[{', '.join(map(row.format, source, target))}]"
    return f'{{"stream": "big", "time": "{date(2001, 1, 1) + timedelta(day)}", "edges": {listed}}}'.encode()


def measure(edges: int, form: str, snapshots: int) -> tuple[list[float], float]:
    """Each snapshot's seconds, and those of json.loads."""
    monitor, text = Monitor(PROFILE), form == "text rows"
    nodes = [{"id": f"n{at}" if text else at, "team": f"t{at % 10}"} for at in range(NODES)]
    monitor.update(json.loads(message(0, 1_000, form)) | {"nodes": nodes})
    ours = [
        cpu_seconds(bytes_to_bytes, monitor, message(day, edges, form)) for day in range(1, snapshots + 1)
    ]
    del monitor
    rows = message(1, edges, "text rows" if text else "integer rows")
    return ours, min(cpu_seconds(json.loads, rows) for _ in range(2))


for form, snapshots in (("integer rows", MANY), ("text rows", FEW), ("columns", FEW)):
    (small, _), (large, loads) = measure(100_000, form, snapshots), measure(1_000_000, form, snapshots)
    show(f"1,000,000 edges as {form} (median)", median(large[2:]), loads, "json.loads of the rows")
    show("", median(large[2:]), median(small[2:]), "100,000 edges")
    if snapshots == MANY:
        show("the mean, with three reviews of communities", mean(large), loads, "json.loads of the rows")
show_peak()
