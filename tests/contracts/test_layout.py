"""The rules of the layout that import-linter cannot see."""

import ast
import tomllib
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CLOCKS = {"now", "utcnow", "today", "time_ns", "monotonic", "perf_counter", "process_time", "localtime"}


def core_files():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    (core,) = (each["source_modules"] for each in contracts if "reads no clock" in each["name"])
    return [path for name in core for path in (ROOT / "service" / name.replace(".", "/")).rglob("*.py")]


def clock_readings(source):
    """The lines that call a clock, pass one of `datetime`'s on, or ask NumPy for the present."""

    def reads(node):
        if isinstance(node, ast.Attribute):
            return node.attr in CLOCKS and ast.unparse(node.value).rpartition(".")[2] in ("datetime", "date")
        if not isinstance(node, ast.Call):
            return False
        name = ast.unparse(node.func).rpartition(".")[2]
        return name in CLOCKS or (name == "datetime64" and ast.unparse(node).endswith(("'now')", "'today')")))

    return sorted({node.lineno for node in ast.walk(ast.parse(source)) if reads(node)})


@pytest.mark.parametrize(
    "source",
    [
        "datetime.now(UTC)",
        "dt.date.today()",
        "Field(default_factory=datetime.utcnow)",
        'np.datetime64("now")',
    ],
)
def test_a_reading_of_the_clock_is_recognised(source):
    assert clock_readings(f"scene.now.pairs\n{source}") == [2]


def test_the_core_reads_no_clock():
    readings = {path.relative_to(ROOT): clock_readings(path.read_text()) for path in core_files()}
    assert len(readings) > 100
    assert {path: lines for path, lines in readings.items() if lines} == {}


def test_no_folder_has_over_18_python_files():
    tops = (ROOT / top for top in ("service", "tests", "benchmarks"))
    sizes = Counter(path.parent.relative_to(ROOT) for top in tops for path in top.rglob("*.py"))
    assert {folder: size for folder, size in sizes.items() if size > 18} == {}
