"""Inputs that `rage-xy check` finds absent or unusable."""

from collections.abc import Iterator

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import nearest
from rage_xy_ros.ingest.mapping import absolute
from rage_xy_ros.recordings.recording import Recording
from rage_xy_ros.tools.bringup.advice import Advice
from rage_xy_ros.tools.bringup.traces import Traces

NOTHING_SEEN = ("too_few_points", "no_consensus")
_SEES = 0.1  # the share of scans that must show some


def missing_inputs(bag: Recording, traces: Traces, profile: Profile) -> Iterator[Advice]:
    for source in traces.sources:
        topic = absolute(source.reader.topic)
        for key in source.reader.keys:
            name = key.partition(".")[2]
            if topic not in bag.topics:
                yield Advice(
                    f"{key}.topic",
                    f"the bag has no {topic} (list {name} under disabled to do without); {nearest(topic, bag.topics)}",
                )
            elif key.startswith("signals.") and name not in traces.signals and not np.isnan(source.lateness).all():
                what = "joint" if profile.signals[name].joint else "field"
                yield Advice(
                    f"{key}.{what}", f"{topic} never gives it a finite value; rage-xy init lists what it holds"
                )
    for name in ("gyro_z", *(("accel_x", "accel_y") if profile.has_accelerometer else ())):
        if name not in traces.signals:
            yield Advice(f"imu.{name[:-2]}", f"{name} is never finite", "" if name != "gyro_z" else None)
    for name in profile.sensors:
        scans = sum(len(source.lateness) for source in traces.sources if source.reader.key == profile.key_of(name))
        fitted = traces.radars.get(name)
        for (source_name, cause), finding in traces.health.findings.items():
            unusable = (
                source_name == profile.source(name) and cause != "bad_points" and finding.count > max(scans, 1) / 2
            )
            # Beside a run-off area a radar rightly sees nothing for most of a lap.
            if unusable and not (cause in NOTHING_SEEN and len(fitted.times if fitted else ()) > _SEES * scans):
                yield Advice(profile.key_of(name), f"most measurements are unusable: {finding.detail}")
