import pytest

from netshift.kafka.client.records import Outgoing
from netshift.kafka.client.topics import ensure_topics
from netshift.kafka.client.transaction import Rejoin, Transactions


def test_a_producer_that_is_fenced_with_records_in_its_queue_rejoins(clients, prefix):
    ensure_topics(clients, ["results"])
    fenced, _successor = (Transactions(clients, prefix, {"results": 10**6}, lambda: None) for _ in range(2))
    records = [Outgoing("results", b"%d" % number, b"{}") for number in range(20)]
    with pytest.raises(Rejoin, match="fenced"):
        fenced.commit(records, ["never reached"], None)
