"""A wrong key inside a list of tables is explained as any other is."""

import pytest

from netshift import ConfigError, Monitor


@pytest.mark.parametrize(
    ("key", "advice"), [("to", "the keys there are from, until"), ("untill", "did you mean 'until'?")]
)
def test_a_wrong_key_of_a_mute_span_is_named_with_the_right_ones(key, advice):
    with pytest.raises(ConfigError) as raised:
        Monitor({"mute": [{"from": "2024-10-08", key: "2024-10-11"}]})
    assert str(raised.value).splitlines() == [
        'config: streams."*".mute.until: Field required',
        f'config: unknown key {key!r} in [streams."*".mute]; {advice}',
    ]
