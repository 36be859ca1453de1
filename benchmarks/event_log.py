"""Ten million unsorted rows through `replay`."""

import csv
import resource
import subprocess
import sys
from collections import deque
from tempfile import NamedTemporaryFile

import numpy as np

from benchmarks.measure import cpu_seconds, show

rng = np.random.default_rng(0)
with NamedTemporaryFile("w+", suffix=".csv") as file:
    file.write("time,source,target\n")
    for _ in range(100):
        rows = rng.integers([1_600_041_600, 0, 0], [1_600_041_600 + 100 * 86_400, 2_000, 2_000], (100_000, 3))
        file.write("%d,u%d,u%d\n" * len(rows) % tuple(rows.ravel().tolist()))
    file.seek(0)
    baseline = cpu_seconds(deque, csv.reader(file), 0)
    command = [sys.executable, "-m", "netshift", "replay", file.name, "--every", "1d"]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
show("replay", used.ru_utime + used.ru_stime, baseline, "csv.reader")
print(f"  peak memory {used.ru_maxrss / 1024:.0f} MB")
