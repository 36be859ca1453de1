import numpy as np

from tests.shares.layer import Layer, blocks, roster_of, warmed

GROUPS = np.repeat([0, 1, 2], [30, 20, 10])


def test_they_are_found_numbered_by_weight_and_stay_the_same_object():
    layer, rng = warmed(blocks(GROUPS), periods=13)
    found = layer.state.communities
    assert found == [f"c{group + 1}" for group in GROUPS]
    layer.run(blocks(GROUPS), 200, rng)
    assert layer.state.communities is found


def test_noise_has_none():
    for rate in (0.02, 2.0):
        layer, _ = warmed(np.full((80, 80), rate), periods=100)
        assert layer.state.communities is None


def test_numbers_outlast_a_change_of_size():
    layer, rng = warmed(blocks(GROUPS), periods=13)
    grown = np.repeat([0, 2, 1, 2], [18, 12, 20, 10])
    layer.run(blocks(grown), 200, rng)
    assert layer.state.communities == [f"c{group + 1}" for group in grown]


def test_a_new_node_is_other_until_it_has_a_place():
    layer, rng = warmed(blocks(GROUPS), periods=13)
    rates = blocks(np.append(GROUPS, 1))
    layer.step(rng.poisson(rates), roster_of(range(61)))
    assert layer.state.communities[60] == "other"
    layer.run(rates, 12, rng)
    assert layer.state.communities[60] == "c2"


def test_an_attribute_has_few_values_however_many_communities_there_are():
    layer, rng = Layer(), np.random.default_rng(0)
    layer.run(blocks(np.arange(200) // 10), 13, rng)
    assert len(set(layer.state.memory.communities.tolist())) == 20
    assert set(layer.state.communities) == {"other", *(f"c{number}" for number in range(1, 13))}
