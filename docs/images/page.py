"""Remakes page.png: `netshift replay --report` on simulated office mail, as Chromium shows it."""

import json
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

TEAMS = ["Engineering", "Finance", "Sales", "Support"]
TEAM_OF = np.repeat(np.arange(len(TEAMS)), 15)
DAYS = 120
# For each office: on these days, this team writes to that one so many times as much as usual.
CHANGES = {
    "mail-lisbon": [(range(78, 80), "Support", "Engineering", 4), (range(118, DAYS), "Finance", "Sales", 4)],
    "mail-nairobi": [],
    "mail-osaka": [(range(90, 92), "Sales", "Support", 4)],
    "mail-quito": [],
}
CONFIG = '[streams."*"]\nterms = ["pair(team)"]\nlearn = 40\n'


def snapshots(office, random):
    nodes = [{"id": f"user-{index}", "team": TEAMS[team]} for index, team in enumerate(TEAM_OF)]
    busyness = 0.0
    for day in range(DAYS):
        busyness = 0.8 * busyness + random.normal(0, 0.04)
        rates = (0.1 + 0.4 * np.eye(len(TEAMS))) * np.exp(busyness)
        for days, source, target, factor in CHANGES[office]:
            if day in days:
                rates[TEAMS.index(source), TEAMS.index(target)] *= factor
        counts = random.poisson(rates[np.ix_(TEAM_OF, TEAM_OF)])
        np.fill_diagonal(counts, 0)
        edges = [[f"user-{i}", f"user-{j}", int(counts[i, j])] for i, j in np.argwhere(counts)]
        time = datetime(2025, 1, 6, tzinfo=UTC) + timedelta(days=day)
        yield {"stream": office, "time": time.isoformat(), "nodes": nodes, "edges": edges}


def write_report(folder):
    random = np.random.default_rng(0)
    lines = [json.dumps(snapshot) for office in CHANGES for snapshot in snapshots(office, random)]
    (folder / "mail.jsonl").write_text("\n".join(lines))
    (folder / "mail.toml").write_text(CONFIG)
    replay = ["replay", "mail.jsonl", "--config", "mail.toml", "--report", "report.html"]
    subprocess.run(
        [sys.executable, "-m", "netshift", *replay], cwd=folder, stdout=subprocess.DEVNULL, check=True
    )
    return folder / "report.html"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1360, "height": 900})
        page.goto(write_report(Path(folder)).as_uri())
        page.wait_for_selector("canvas")
        page.screenshot(path=Path(__file__).with_suffix(".png"))
