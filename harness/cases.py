"""Cases from outside the project: a folder with cases.json, make_bag.py and score.py, or with try_case.py."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from harness.scenarios import Figures
from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.core.health import Health
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.offline.folder import ESTIMATES
from rage_xy_ros.tools.offline.results import EstimatesTable


def read_cases(folder: Path) -> dict[str, Any]:
    """By name; each has a `rig`, which names a shipped profile, and `limits`."""
    cases: dict[str, Any] = json.loads((folder / "cases.json").read_text("utf-8"))
    return cases


def make_bag(folder: Path, case: str, bag: Path) -> Path:
    subprocess.run([sys.executable, "-B", folder / "make_bag.py", case, bag], check=True)
    return bag


def score_csv(folder: Path, case: str, csv: Path) -> Figures:
    """The scorer prints one figure a line, name first, and then its verdict."""
    done = subprocess.run([sys.executable, "-B", folder / "score.py", case, csv], capture_output=True, text=True)
    if not done.stdout:
        raise RuntimeError(done.stderr)
    return {words[0]: float(words[1]) for words in map(str.split, done.stdout.splitlines()[:-1])}


class FieldCase:
    """A flawed car, or a public recording in a clone, which `try_case.py` turns into a bag and a profile."""

    def __init__(self, folder: Path, name: str, clone: str, scratch: Path) -> None:
        sys.dont_write_bytecode = True
        sys.path.insert(0, str(folder))
        self._tool = import_module("try_case")
        self._case, lap = self._tool.load(name)
        self._truth = self._tool.write(self._case, lap, scratch, clone)
        self.bag = scratch / "bag"
        self.profile = scratch / "profile.yaml"
        self.limits = self._case["limits"]

    def score(self, csv: Path, health: Health) -> Figures:
        findings = [vars(finding) for finding in health.findings.values()]
        figures = self._tool.figures(self._case, self._truth, self._tool.score.read_csv(csv), findings)
        return {name: float(value) for name, value in figures.items()}


def estimate(pipeline: Pipeline, bag: Path, out: Path) -> Path:
    out.mkdir()
    with (
        Bag(bag) as source,
        EstimatesTable(out / ESTIMATES, (f"radar_{mount.radar}" for mount in pipeline.mhe.mounts), ()) as table,
    ):
        for message in source.messages(pipeline.readers):
            if result := pipeline.add_message(*message):
                table.add(result, pipeline.mhe.mounts, (), 1)
    return out / ESTIMATES
