"""How factors fit together, and the manual's recipe for adding one."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from harness.runs import run
from rage_xy_ros.estimator.factors import catalogue
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.solver.factor import inputs_of
from rage_xy_ros.solver.formulation import Formulation
from rage_xy_ros.solver.inputs import FormulationError
from support import since, until

ROOT = Path(__file__).parents[3]


def test_the_order_of_the_factors_changes_no_estimate(profile, lap, monkeypatch):
    messages = until(since(lap, 8.5), 11.5)
    layout = catalogue.formulate(profile).layout
    listed = run(profile, messages)
    factors = catalogue.factors(profile)
    shuffled = Formulation([factors[i] for i in np.random.default_rng(0).permutation(len(factors))], layout)
    monkeypatch.setattr(catalogue, "_formulate", lambda _: shuffled)
    for name, column in run(profile, messages).estimates.items():
        np.testing.assert_allclose(column, listed[name], rtol=1e-4, atol=1e-5, err_msg=name)


def setting(name, source):
    return {"prepare": lambda _, node: node.new.__setitem__(name, source(node))}


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (setting("own", lambda node: node.new.steer), 'add Steering="steer" to its `takes`'),
        (setting("own", lambda node: node.old.steer) | {"takes": inputs_of(Loads="steer")}, 'add Steering="steer"'),
        (setting("own", lambda node: node.old.stear), "reads stear, which no factor sets"),
        (setting("steer", lambda node: 0), "sets steer, which Steering has already"),
        (setting("own", lambda node: node.new.own), "depend on each other"),
        (setting("own", lambda node: node.learned.brake_gian), "nothing sets these learned values: brake_gian"),
        ({"outputs": lambda _, solution: [("vx", 0)]}, "gives vx"),
    ],
)
def test_a_factor_that_does_not_fit_is_refused_when_the_problem_is_built(profile, body, words):
    factors = [*catalogue.factors(profile), type("Newcomer", (CarFactor,), body)(profile)]
    with pytest.raises(FormulationError, match=words):
        Formulation(factors, catalogue.formulate(profile).layout)


DRIVE = """
from rage_xy_ros.api import Estimator, load_profile
import numpy as np, rage_xy_ros

mapping = {"signals.speed.topic": "/speed", "signals.speed.type": "std_msgs/msg/Float64", "signals.speed.field": "data"}
estimator = Estimator(load_profile("radarscenes", mapping))
azimuths = np.linspace(-1, 1, 40)
points = 20 * np.c_[np.cos(azimuths), np.sin(azimuths), 0 * azimuths]
for step in range(1, 500):
    stamp_ns, speed = step * 10**7, 20 + max(step - 200, 0) / 200  # the radars fall silent as it speeds up
    estimator.add_signals(stamp_ns, {"speed": speed})
    estimate = estimator.add_imu(stamp_ns, None, (0, 0, 0))
    for name, mount in estimator.mounts.items() if step < 200 and step % 6 == 0 else ():
        estimator.add_scan(name, stamp_ns, points, -speed * np.cos(azimuths + mount.yaw))
print(rage_xy_ros.__file__, estimate.vx - speed)
"""


def test_the_manuals_steps_add_a_sensor(tmp_path):
    manual = (ROOT / "docs" / "development.md").read_text("utf-8")
    for folder in ("rage_xy_ros", "config", "msg"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    file, code = re.search(r"`([\w/]+\.py)`:\n\n```python\n(.*?)```", manual, re.DOTALL).groups()
    (tmp_path / file).write_text(code)
    steps = re.findall(r"^\| `([\w/.]+)` \| `(.+?)` \| `(.+?)` \|$", manual, re.MULTILINE)
    assert len(steps) == 5
    for file, before, added in steps:
        text = (tmp_path / file).read_text()
        between = "\n" if file.endswith(".msg") or "import" in added else " "
        assert text.count(before) == 1, before
        (tmp_path / file).write_text(text.replace(before, before + between + added))
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", DRIVE], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout.startswith(str(tmp_path)), done.stderr
    assert abs(float(done.stdout.split()[-1])) < 0.1
