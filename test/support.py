import csv

import numpy as np

from harness.runs import play
from rage_xy_ros.core.health import HARMLESS
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.flaws import FLAWLESS
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS, Scenario

# With no flaw and on an open plain, so that what a test puts into it is the only one.
LAP = Scenario(1, 25, {"front": (0.4, -0.5), "back": (-0.3, 1.0)}, flaws=FLAWLESS, barriers=False)
# For tests of something else that start at speed, where the sensors' errors would take some corners to show.
KNOWN_SENSORS = {"estimator.without": ["sensor_errors"]}


def ns(seconds):
    return EPOCH_NS + round(seconds * SECOND)


def until(messages, seconds):
    return [message for message in messages if message[2] < ns(seconds)]


def since(messages, seconds):
    return [message for message in messages if message[2] >= ns(seconds)]


def watch(profile, messages):
    """The run, and its findings by source and cause."""
    pipeline = Pipeline(profile)
    return play(pipeline, messages), pipeline.health.findings


def blames(findings):
    """Those that hold a sensor faulty."""
    return [str(finding) for finding in findings.values() if finding.cause not in HARMLESS]


def read_rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write_profile(path, body, extends="simulator"):
    lines = [f"extends: {extends}", *body.splitlines()]
    path.write_text("/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines), "utf-8")
    return path


def bearings(rng, count, planar=False):
    azimuth = rng.uniform(-1.2, 1.2, count)
    elevation = rng.uniform(-0.2, 0.2, count) * (not planar)
    return np.array([np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])


def peak_at(run, load, axle="f"):
    """The published peak is for the load of its moment."""
    return run[f"pacejka_{axle}_d"] * (run[f"fz_{axle}"] / load) ** run[f"load_sensitivity_{axle}"]
