import pytest

from netshift.errors import ConfigError
from netshift.files.config.config_file import load_config


@pytest.fixture
def load(tmp_path):
    def loaded(text):
        (tmp_path / "netshift.toml").write_text(text)
        return load_config(tmp_path / "netshift.toml")

    return loaded


def test_dotted_keys_in_where_are_paths_and_a_node_table_is_found_beside_the_file(load, tmp_path):
    (tmp_path / "stations.csv").touch()
    where = 'where = { reply.status = "ok", "a.b" = [1, 2] }'
    table = load(f'[events.trips]\n{where}\nnodes = "stations.csv"\ngrace = "0s"').events["trips"]
    assert table.where == {"reply.status": "ok", "a.b": [1, 2]}
    assert table.nodes == str(tmp_path / "stations.csv")


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('[events]\ntopic = "trips"', r"go under a name, as in \[events.trips\]"),
        ('[events.a]\nevery = "daily"', "events.a.every: 'daily' is not an interval"),
        ('[events.a]\nidle = "0s"', "idle must be at least 1s"),
        ('[events.a]\nstream = "a-{city"', "braces must stand around"),
        ('[events.a]\nformat = "avro"', r"needs url in \[schema_registry\]"),
        ('[events.a]\ntopic = "netshift.snapshots"', "one of netshift's own topics"),
        ('[events.a]\n[events.b]\nstream = "a"', "feed the same stream"),
        ('[events.a]\nsource_attributes = { id = "x" }', "cannot be called id"),
        ('[events."a b"]', "names a Kafka group"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(load, text, problem):
    with pytest.raises(ConfigError, match=problem):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        '[notify]\nurl = "https://127.0.0.1/hunter2"',
        '[schema_registry]\nurl = "ftp://me:hunter2@127.0.0.1"',
        'schema_registry = "https://me:hunter2@127.0.0.1"',
        '[schema_registry]\nclient = "hunter2"',
    ],
)
def test_no_error_shows_a_secret(load, text):
    with pytest.raises(ConfigError) as refusal:
        load(text)
    assert "hunter2" not in str(refusal.value)


def test_variables_reach_the_new_tables_and_those_of_kubernetes_do_not(monkeypatch):
    for name, value in {
        "EVENTS__TRIPS__GRACE": "1h",
        "NOTIFY__ONCALL__URL": "http://127.0.0.1:1/hook",
        "SCHEMA_REGISTRY__CLIENT__BASIC_AUTH_USER_INFO": "me:hunter2",
        "NOTIFY_PORT": "tcp://127.0.0.1:9464",
        "EVENTS_SERVICE_HOST": "127.0.0.1",
        "SCHEMA_REGISTRY_PORT": "tcp://127.0.0.1:8081",
    }.items():
        monkeypatch.setenv(f"NETSHIFT_{name}", value)
    config = load_config(None)
    assert {name: table.grace for name, table in config.events.items()} == {"trips": "1h"}
    assert list(config.notify) == ["oncall"]
    assert config.schema_registry.client == {"basic.auth.user.info": "me:hunter2"}
    assert "hunter2" not in repr(config)
