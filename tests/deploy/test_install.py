"""netshift as users get it: in an environment of its own, with only what it declares, away from the
checkout.
"""

import json
import os
import sys

import pytest

from netshift.study.snapshots import simulated_snapshots
from tests.deploy.tools import ROOT, succeed, tool

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Both installs share it, so that NumPy and SciPy are unpacked once."""
    folder = tmp_path_factory.mktemp("installed")
    succeed(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
    return folder


def wheel(folder):
    # Through the source distribution, so that a file missing from either shows.
    succeed(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", folder, cwd=ROOT)
    (source,) = folder.glob("*.tar.gz")
    succeed(*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, source)
    return next(folder.glob("*.whl"))


def git_url(_):
    tool("git")
    return f"git+{ROOT.as_uri()}" if (ROOT / ".git").exists() else pytest.skip("this is not a git checkout")


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_and_the_report_work_once_installed(home, source, tmp_path):
    pip = (*PIP, "--python", home / "venv/bin/python")
    succeed(*pip, "uninstall", "--yes", "netshift")
    succeed(
        *pip, "install", "--no-compile", "--constraint", ROOT / "requirements/runtime.txt", source(tmp_path)
    )
    away = {
        "cwd": tmp_path,
        "env": {name: value for name, value in os.environ.items() if name != "PYTHONPATH"},
    }
    netshift = home / "venv/bin/netshift"

    assert "caught on day" in succeed(netshift, "demo", "--exit", "--http", "127.0.0.1:0", **away)

    lines = "\n".join(map(json.dumps, simulated_snapshots("installed", periods=35)))
    results = succeed(netshift, "replay", "-", "--report", "report.html", input=lines, **away)
    assert json.loads(results.splitlines()[-1])["phase"] == "monitoring"
    report = (tmp_path / "report.html").read_text()
    assert "installed" in report
    assert "uPlot" in report, "the charting library must travel with the package"
