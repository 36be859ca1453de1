import codecs
import json
from datetime import UTC, datetime

import numpy as np
import pytest

from netshift.config.limits import Limits
from netshift.errors import SnapshotError
from netshift.messages.decode import decode_snapshot
from netshift.messages.snapshot import Snapshot
from tests.messages.contents import of_frame


def record(fields="", time='"2001-05-18T00:00:00Z"', stream='"mail"'):
    if '"edges"' not in fields:
        fields = f'{fields},"edges":[]'.lstrip(",")
    return f'{{"stream":{stream},"time":{time},{fields}}}'.encode()


def decode(payload, **limits):
    frame = decode_snapshot(payload, Limits(**limits))
    if frame.nodes:
        frame.nodes.read()
    return frame


def test_forms_mix_in_one_list_and_negative_weights_pass():
    frame = decode(record('"edges":[["a","b"],[7,"b",-2.5],{"target":"a","source":"c"}]'))
    assert of_frame(frame)["edges"] == [("a", "b", 1), (7, "b", -2.5), ("c", "a", 1)]


@pytest.mark.parametrize("edges", ["[[1,2],[3,4]]", "[[1,2,0.5],[3,4]]", '{"source":[1,3],"target":[2,4]}'])
def test_integer_ids_come_as_arrays(edges):
    frame = decode(record(f'"edges":{edges}'))
    assert frame.source.dtype == frame.target.dtype == np.int64
    assert (frame.source.tolist(), frame.target.tolist()) == ([1, 3], [2, 4])


@pytest.mark.parametrize(
    "time", ["2001-05-18", "2001-05-18T00:00:00", "2001-05-18 02:00:00.000+0200", "2001-05-17t19:00-05"]
)
def test_times_are_in_utc_and_no_offset_means_utc(time):
    assert decode(record(time=f'"{time}"')).time.isoformat() == datetime(2001, 5, 18, tzinfo=UTC).isoformat()


@pytest.mark.parametrize("time", ["990144000", "990144000000", "990144000.000000000", "9.90144e8"])
def test_a_time_may_be_epoch_seconds_or_milliseconds(time):
    assert decode(record(time=time)).time == datetime(2001, 5, 18, tzinfo=UTC)


@pytest.mark.parametrize(
    ("sent", "read"),
    [
        ("PT24H", "1d"),
        ("PT168H", "1w"),
        ("P1DT12H", "36h"),
        ("PT5M", "5m"),
        ("P1Y6M", "18mo"),
        ("2y", "24mo"),
    ],
)
def test_years_and_iso_durations_are_intervals(sent, read):
    assert decode(record(f'"interval":"{sent}"')).interval == read


@pytest.mark.parametrize(
    "edges",
    [
        '[["a","b",null],["b","c",0]]',
        '[{"source":"a","target":"b","weight":null},{"source":"b","target":"c","weight":0}]',
        '[["a","b",null],{"source":"b","target":"c","weight":0}]',
        '{"source":["a","b"],"target":["b","c"],"weight":[null,0]}',
    ],
)
def test_a_null_weight_is_an_absent_one(edges):
    assert of_frame(decode(record(f'"edges":{edges}')))["edges"] == [("a", "b", 1), ("b", "c", 0)]


def test_a_model_sends_only_what_an_older_worker_reads_unless_more_is_needed():
    sent = Snapshot(stream="s", time=990144000, interval="PT24H", revision=0, edges=[(1, 2, None)])
    assert json.loads(sent.to_json()) == {
        "version": 1,
        "stream": "s",
        "time": "2001-05-18T00:00:00Z",
        "interval": "1d",
        "edges": [[1, 2, 1.0]],
    }


@pytest.mark.parametrize("prefix", [b"\0\0\0\0{", codecs.BOM_UTF8, b"\0\0\0\1\7" + codecs.BOM_UTF8, b" \n"])
def test_a_registry_prefix_and_a_bom_are_skipped(prefix):
    payload = record('"edges":[[1,2]]')
    assert of_frame(decode(prefix + payload)) == of_frame(decode(payload))


def test_an_empty_roster_differs_from_none():
    assert decode(record('"nodes":[ ]')).nodes.read().ids == []
    assert decode(record('"nodes":null')).nodes is None


REFUSALS = [
    (b"", "malformed", "empty"),
    (b"[1]", "malformed", "must be a JSON object"),
    (record()[:-1], "malformed", "ends too early"),
    (record('"edges":[[1 2]]'), "malformed", "at byte 59"),
    (record() + b"{}", "malformed", "trailing"),
    (record().decode().encode("utf-16"), "malformed", "UTF-16"),
    (record('"edges":[["?",1]]').replace(b"?", b"\xff"), "malformed", "edges is not valid UTF-8"),
    (record(r'"edges":[["\ud800 ",1]]'), "malformed", "surrogate"),
    (record('"version":2'), "version", "must be 1"),
    (record('"version":2,"links":[]'), "version", "got 2"),
    (record('"version":true'), "version", "got true"),
    (record('"edge":[[1,2]]'), "invalid", "did you mean 'edges'?"),
    (record('"trace":"x"'), "invalid", "inside 'meta'"),
    (b'{"time":"2001-05-18"}', "invalid", "stream: is missing"),
    (record(stream='""'), "invalid", "stream: must be a string of 1 to 256"),
    (record(stream=json.dumps("x" * 10**6)), "invalid", "stream: must be a string of 1 to 256"),
    (record(time="20010518"), "invalid", "time: must be a time such as"),
    (record(time="990144000000000"), "invalid", "epoch seconds or milliseconds"),
    (record(time="true"), "invalid", "time: must be a time such as"),
    (record('"interval":"P1M1D"'), "invalid", "interval: must be"),
    (record('"interval":"PT0S"'), "invalid", "interval: must be"),
    (record('"interval":"PT0.5S"'), "invalid", "interval: must be"),
    (record('"timezone":"Europe/Bonn"'), "invalid", "timezone: must be the IANA name"),
    (record('"timezone":"localtime"'), "invalid", "timezone: must be the IANA name"),
    (record('"revision":-1'), "invalid", "revision: must be a whole number from 0"),
    (record('"attempt":7'), "invalid", "attempt: must be a string"),
    (b"\0\0\0\0\7\x08mail\x142001-05-18\0", "malformed", "Avro or Protobuf"),
    (b"\0\0\0\0\7\0\n\4mail\x12\n2001-05-18", "malformed", "Avro or Protobuf"),
    (b'\0\0\0\0\7"seventeen-letters', "malformed", "Avro or Protobuf"),
    (b"\n\4mail\x12\n2001-05-18", "malformed", "Avro or Protobuf"),
    (b"Obj\1\4\x16avro.schema", "malformed", "Avro or Protobuf"),
    (b"\0\0\0\0\7" + record()[:-1], "malformed", "ends too early"),
    (record(time='"2001-02-30"'), "invalid", "time: must be a time such as"),
    (record(time='"0001-01-01T00:00:00Z"'), "invalid", "years 1000 to 9999"),
    (record(time='"9999-12-31T23:00:00-05:00"'), "invalid", "years 1000 to 9999"),
    (record('"interval":"weekly"'), "invalid", "interval: must be"),
    (record('"part":1'), "invalid", "given together"),
    (record('"part":0,"parts":2'), "invalid", "part: must be a whole number from 1"),
    (record('"part":3,"parts":2'), "invalid", "part 3 is past parts = 2"),
    (record('"edges":null'), "invalid", "edges: must be a list"),
    (record('"edges":[[1,2],[1,2,NaN]]'), "invalid", "edges[1][2]: must be a finite number (not NaN)"),
    (record('"edges":[[1,2,-Infinity]]'), "invalid", "edges[0][2]: must be a finite"),
    (record('"edges":[[1,2,1e999]]'), "invalid", "edges[0][2]: must be a finite"),
    (record('"edges":[[1,2,1e16]]'), "invalid", "between -1e15 and 1e15; got 1e+16"),
    (record('"edges":[[true,2]]'), "invalid", "edges[0][0]: must be an id"),
    (record('"edges":[[1,2.0]]'), "invalid", "edges[0][1]: must be an id"),
    (record('"edges":[[1]]'), "invalid", "edges[0]: must be [source, target]"),
    (record('"edges":[{"source":1,"target":2,"wieght":3}]'), "invalid", "edges[0].wieght: is not a known"),
    (record('"edges":[' + "[1,2]," * 100_000 + '[1,2,"3"]]'), "invalid", "edges[100000][2]: must be"),
    (record('"edges":[[' + "1," * 400_000 + "1]]"), "invalid", "edges has an entry with too many values"),
    (record('"edges":{"source":[1,2],"target":[1]}'), "invalid", "source has 2, target has 1"),
    (record('"edges":{"source":[1]}'), "invalid", "the column 'target' is missing"),
    (record('"edges":{"source":[],"target":[],"w":[]}'), "invalid", "the column 'w' is unknown"),
    (record('"edges":{"source":[1,null],"target":[1,2]}'), "invalid", "edges.source[1]: must be an id"),
    (record('"nodes":[{"id":7},{"id":8},{"id":"7"}]'), "invalid", "'7' stands at nodes[0] and nodes[2]"),
    (record('"nodes":[{"name":"ann"}]'), "invalid", "nodes[0].id: is missing"),
    (record('"nodes":[{"id":1,"age":NaN}]'), "invalid", "nodes[0].age: must be"),
    (record('"nodes":[{"id":1,"a\\n":[]}]'), "invalid", r"nodes[0]['a\n']: must be"),
    (record('"pairs":[{"source":1,"target":2,"km":"far"}]'), "invalid", "pairs[0].km: must be"),
    (record('"covariates":{"holiday":Infinity}'), "invalid", "covariates.holiday: must be"),
]


@pytest.mark.parametrize(("payload", "code", "words"), REFUSALS, ids=[words for *_, words in REFUSALS])
def test_a_refusal_names_the_cause_and_the_place(payload, code, words):
    with pytest.raises(SnapshotError) as refusal:
        decode(payload)
    reason = str(refusal.value)
    assert words in reason
    assert refusal.value.code == code
    assert reason.isprintable() and len(reason) < 300


@pytest.mark.parametrize(
    ("fields", "limit", "needed"),
    [
        ('"edges":[[1,2]]', "max_bytes", 63),
        ('"edges":[["],[",2],[3,4],{"source":1,"target":2}]', "max_edges", 3),
        ('"edges":{"source":[1,",,"],"target":[1,2]}', "max_edges", 2),
        ('"pairs":[{"source":1,"target":2},{"source":1,"target":3}]', "max_edges", 2),
        ('"nodes":[{"id":"},{"},{"id":2}]', "max_nodes", 2),
        ('"nodes":[{"id":1,"a":1},{"id":2,"b":1}]', "max_values", 6),
        ('"edges":[["[[[[",2]]', "max_nesting", 3),
        ('"part":1,"parts":5', "max_parts", 5),
    ],
)
def test_each_limit_is_exact(fields, limit, needed):
    decode(record(fields), **{limit: needed})
    with pytest.raises(SnapshotError, match=f"limits.{limit} = {needed - 1}") as refusal:
        decode(record(fields), **{limit: needed - 1})
    assert refusal.value.code == "limit"


@pytest.mark.parametrize("field", ["edges", "nodes", "meta", "unknown"])
@pytest.mark.parametrize("depth", [16, 300, 100_000])
def test_deep_nesting_is_refused_by_its_limit_wherever_it_stands(field, depth):
    with pytest.raises(SnapshotError, match=r"limits\.max_nesting"):
        decode(record(f'"{field}":' + "[" * depth + "]" * depth))


ORIGINAL = {
    "stream": "mail",
    "time": "2001-05-18",
    "nodes": [{"id": 1, "role": "a b"}],
    "edges": [[1, "b", 1], [2, "c", 1]],
    "pairs": [{"source": 1, "target": 2, "x": 1, "y": 2}],
    "covariates": {"x": 1, "y": 2},
}


def digest(changes, **layout):
    return decode(json.dumps(ORIGINAL | changes, **layout).encode()).digest


def test_the_digest_outlives_spacing_key_order_edge_form_and_meta():
    assert {
        digest({}, indent=3),
        digest({}, sort_keys=True, separators=(",", ":")),
        digest({"edges": {"target": ["b", "c"], "source": [1, 2]}}),
        digest({"edges": [[1, "b"], {"source": 2, "target": "c", "weight": 1.0}]}),
        digest({"covariates": {"y": 2.0, "x": True}, "meta": {"sent": "again"}}),
        digest({"timezone": "Asia/Tokyo", "revision": 2, "attempt": "b"}),
    } == {digest({})}


def test_the_digest_changes_with_the_content():
    changes = [
        {},
        {"nodes": [{"id": 1, "role": "ab"}]},
        {"nodes": []},
        {"nodes": None},
        {"edges": [[1, "b", 1], [2, "c", 2]]},
        {"edges": [[1, "bc", 1], [2, "c", 1]]},
        {"edges": [["b", 1, 1], ["c", 2, 1]]},
        {"pairs": [{"source": 1, "target": 2, "x": 2, "y": 1}]},
        {"covariates": {"x": 1}},
    ]
    assert len(set(map(digest, changes))) == len(changes)
