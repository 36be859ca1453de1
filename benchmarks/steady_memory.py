"""The monitor and the page's history over many small snapshots: `python -m benchmarks.steady_memory
[COUNT]`.
"""

import sys
from datetime import timedelta

from benchmarks.measure import memory_mb
from netshift import Monitor
from netshift.observe.board import Board
from tests.core.streams import START, Students

count = int(sys.argv[1]) if sys.argv[1:] else 100_000
monitor, board, stream = Monitor(), Board(), Students(size=12).stream(1_009)
for number in range(1, count + 1):
    update = monitor.update(stream[number % len(stream)] | {"time": START + timedelta(minutes=number)})
    board.record(update.result, update.alarms)
    if number % (count // 10) == 0:
        print(
            f"  {number:9,} snapshots: {memory_mb('VmRSS'):.1f} MB, state {len(monitor.save()):,} bytes",
            flush=True,
        )
