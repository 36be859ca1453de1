"""Input past each default limit, under a 1 GB cap on the address space."""

import resource
from functools import partial

from benchmarks.measure import cpu_seconds, show_peak
from netshift import Monitor, SnapshotError

HEAD = b'{"stream":"s","time":"2001-01-01",'


def roster(size: int, attribute: bytes) -> bytes:
    nodes = b",".join(b'{"id":%d,%s}' % (at, attribute.replace(b"#", b"%d" % at)) for at in range(size))
    return HEAD + b'"edges":[],"nodes":[' + nodes + b"]}"


CASES = {
    "max_bytes": ([], lambda: b" " * (2**27 + 1)),
    "max_parts": ([], lambda: HEAD + b'"part":1,"parts":1001}'),
    "max_nesting": ([], lambda: HEAD + b'"edges":' + b"[" * 100_000 + b"]" * 100_000 + b"}"),
    "max_edges": ([], lambda: HEAD + b'"edges":[' + b"[1,2]," * 10_000_000 + b"[1,2]]}"),
    "max_nodes": ([], partial(roster, 500_001, b'"x":1')),
    "max_values": ([], partial(roster, 20_000, b'"x#":1')),
    "max_coefficients": (["pair(x)"], partial(roster, 50_000, b'"x":"#"')),
    "max_pair_evaluations": (["absdiff(x)"], partial(roster, 50_000, b'"x":#')),
}


def refuse(limit: str, monitor: Monitor, payload: bytes) -> None:
    try:
        monitor.update(payload)
    except SnapshotError as error:
        if f"limits.{limit} " in str(error):
            return
        raise
    raise SystemExit(f"input past {limit} was accepted")


resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
for limit, (terms, make) in CASES.items():
    print(f"  {limit:22} refused in {cpu_seconds(refuse, limit, Monitor({'terms': terms}), make()):.3f} s")
show_peak()
