import json

import numpy as np


def test_a_million_edges_pass_a_default_broker_and_the_stream_survives_a_restart(rig):
    rng, nodes = np.random.default_rng(0), 100_000
    roster = [{"id": at, "team": f"team {at % 10}"} for at in range(nodes)]
    sent = []
    for day in (1, 2):
        source = np.arange(1_000_000) // 10
        target = (
            source + 1 + np.arange(1_000_000) % 10 * 9_000 + rng.integers(0, 9_000, len(source))
        ) % nodes
        edges = {"source": source.tolist(), "target": target.tolist()}
        sent.append({"stream": "big", "time": f"2001-01-0{day}", "edges": edges})
    sent[0]["nodes"] = roster
    rig.configure(profile='[streams."*"]\nterms = ["pair(team)"]', client={})

    for number, snapshot in enumerate(sent, start=1):
        worker, file = rig.start().wait_ready(), rig.directory / "big.jsonl"
        file.write_text(json.dumps(snapshot))
        assert rig.run("publish", file).status == 0
        results = rig.wait_for("results", number)
        worker.stop()
    assert [(result["nodes"], result["edges"]) for result in results] == [(nodes, 1_000_000)] * 2
    assert results == rig.replay(sent)[0]
