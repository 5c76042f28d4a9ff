"""Running a stream of simulated messages through the pipeline, beside its ground truth."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.samples import SECOND, WHEELS, Array
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.recording import TRUTH, WHEEL_TRUTH, Message
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS

Columns = dict[str, Array]
TRUTH_FIELDS = ("vx", "vy", "yaw_rate", "steer", "fy_f", "fy_r", "fx_rl", "fx_rr", "fz_f", "fz_r", "grip")
WHEEL_FIELDS = tuple(f"{force}_{wheel}" for force in ("fx", "fy", "fz") for wheel in WHEELS)


def rms(error: Array) -> float:
    return float(np.sqrt(np.mean(np.square(error))))


def columns(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Columns:
    """Rows that start with a stamp, as columns; `t` counts seconds from the simulator's start."""
    table = np.array([((row[0] - EPOCH_NS) / SECOND, *row[1:]) for row in rows], dtype=float)
    return dict(zip(("t", *names), table.reshape(-1, len(names) + 1).T, strict=True))


def truth_row(message: Any) -> tuple[Any, ...]:
    return (get_stamp(message), *(getattr(message, name) for name in TRUTH_FIELDS))


def truth_of(messages: Iterable[Message]) -> Columns:
    """With each wheel's, if the scenario records that."""
    rows: dict[str, list[tuple[Any, ...]]] = {TRUTH: [], WHEEL_TRUTH: []}
    for topic, message, _ in messages:
        if topic == TRUTH:
            rows[topic].append(truth_row(message))
        elif topic == WHEEL_TRUTH:
            rows[topic].append((get_stamp(message), *message.fx, *message.fy, *message.fz))
    truth = columns(TRUTH_FIELDS, rows[TRUTH])
    wheels = columns(WHEEL_FIELDS, rows[WHEEL_TRUTH])
    return {name: np.interp(truth["t"], wheels["t"], wheels[name]) for name in WHEEL_FIELDS if len(wheels["t"])} | truth


@dataclass
class Run:
    estimates: Columns
    truth: Columns

    def __getitem__(self, name: str) -> Array:
        return self.estimates[name]

    def true(self, name: str) -> Array:
        return np.asarray(np.interp(self["t"], self.truth["t"], self.truth[name]))

    def error(self, name: str) -> Array:
        return self[name] - self.true(name)

    def between(self, start: float, end: float = np.inf) -> "Run":
        chosen = (self["t"] >= start) & (self["t"] < end)
        return Run({name: column[chosen] for name, column in self.estimates.items()}, self.truth)

    @property
    def velocity_error(self) -> Array:
        return np.asarray(np.hypot(self.error("vx"), self.error("vy")))

    @property
    def axis_error(self) -> Array:
        """The larger of the errors of vx and vy, which the protection level must bound."""
        return np.asarray(np.maximum(np.abs(self.error("vx")), np.abs(self.error("vy"))))

    @property
    def unbounded(self) -> Array:
        """For each usable estimate, whether it is further out than its protection level."""
        return np.asarray(~(self.axis_error <= self["protection_level"])[self["status"] != Status.INVALID])

    @property
    def ok_share(self) -> float:
        return float(np.mean(self["status"] == Status.OK))

    @property
    def worst_ok_error(self) -> float:
        """NaN if a NaN was marked ok."""
        return float(np.max(self.velocity_error[self["status"] == Status.OK], initial=0))


def play(pipeline: Pipeline, messages: Iterable[Message]) -> Run:
    rows = []
    truth = []
    for message in messages:
        if message[0] in (TRUTH, WHEEL_TRUTH):
            truth.append(message)
        elif estimate := pipeline.add_message(*message):
            rows.append((*estimate, *[angle for mount in pipeline.mhe.mounts for angle in (mount.yaw, mount.pitch)]))
    mounts = [f"radar_{mount.radar}_{angle}" for mount in pipeline.mhe.mounts for angle in ("yaw", "pitch")]
    return Run(columns([*Estimate._fields[1:], *mounts], rows), truth_of(truth))


def run(profile: Profile, messages: Iterable[Message]) -> Run:
    return play(Pipeline(profile), messages)


# A status, the outputs that it covers, and the error that is wrong for them.
_WRONG = {
    "velocity": ("status", ("vx", "vy"), 0.5),
    "lateral forces": ("lateral_status", ("fy_f", "fy_r"), 600.0),
    "front slip": ("lateral_status", ("alpha_f",), np.radians(1)),
    "loads": ("lateral_status", ("fz_f", "fz_r"), 1200.0),
    "longitudinal forces": ("longitudinal_status", WHEEL_FIELDS[: len(WHEELS)], 600.0),
}
# How many estimates may be so while a fault begins: 0.15 s, and for what no alarm covers, 1 s.
_ALLOWED = {"velocity": 0, "lateral forces": 15, "front slip": 15, "loads": 100, "longitudinal forces": 100}


def wrong_and_ok(run: Run, lf_m: float) -> dict[str, int]:
    """The kinds of which more estimates than are allowed are marked ok and are wrong or NaN, and how many."""
    truth = dict(run.truth)
    truth["alpha_f"] = truth["steer"] - np.arctan2(truth["vy"] + lf_m * truth["yaw_rate"], np.maximum(truth["vx"], 1))
    run = Run(run.estimates, truth)
    counts = {}
    for kind, (status, names, limit) in _WRONG.items():
        errors = np.max([np.abs(run.error(name)) for name in names if name in truth], axis=0)
        # At a crawl a slip angle means nothing, and nothing shows that a car at rest is on stands.
        meant = {"front slip": run.true("vx") > 3, "loads": run.true("fz_f") > 0}.get(kind, True)
        counts[kind] = int(np.sum((run[status] == Status.OK) & ~(errors < limit) & meant))
    return {kind: count for kind, count in counts.items() if count > _ALLOWED[kind]}
