"""The manual's commands run, its links lead somewhere, and it names every configuration key."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from netshift import Config
from tests.kafka.commands import background, wait_for

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md"])
def test_the_commands_of_a_page_work(page, broker, prefix, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    settings = {"BOOTSTRAP_SERVERS": broker.bootstrap_servers, "KAFKA__PREFIX": prefix, "HTTP": "127.0.0.1:0"}
    options = {
        "cwd": tmp_path,
        "env": os.environ | {f"NETSHIFT_{key}": text for key, text in settings.items()},
    }
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    with ExitStack() as running:
        for program, name, *rest in map(shlex.split, "".join(blocks).splitlines()):
            command, log = [sys.executable, "-m", program, name, *rest], tmp_path / f"{name}.log"
            if program == "make":
                assert f"\n{name}:" in (ROOT / "Makefile").read_text()
            elif name in ("serve", "tail"):
                running.enter_context(background(command, log, **options))
                sign = "started" if name == "serve" else "engineering"
                wait_for(lambda log=log, sign=sign: sign in log.read_text(), f"{sign!r} in {log}")
            else:
                subprocess.run(command, check=True, capture_output=True, **options)
    assert "support" in (tmp_path / "office.html").read_text()


def test_every_link_leads_to_a_file():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.md")]:
        for target in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_every_configuration_key_is_described():
    schema, text = Config.model_json_schema(), "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    keys = {key for table in (schema, *schema["$defs"].values()) for key in table.get("properties", ())}
    assert {key for key in keys if not re.search(rf"[`.\[]{key}[`.\]]", text)} == set()
