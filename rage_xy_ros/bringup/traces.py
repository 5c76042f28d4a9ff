"""The start of a bag as time series, read through the profile but judged by nothing."""

from array import array
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND, SIGNALS, Array, Scan
from rage_xy_ros.radar.buffer import RadarBuffer
from rage_xy_ros.radar.calibration import sharpest
from rage_xy_ros.sensors.mapping import Reader, by_topic, radar_readers, vehicle_readers

LONGEST_S = 600


@dataclass
class Trace:
    """Seconds count from the bag's first arrival, so that floats hold them exactly enough."""

    times: Array
    values: Array  # one row each: a signal's value, or a radar's velocity in its own frame

    def at(self, times: Array) -> Array:
        """NaN where the trace has a gap."""
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        covered = (
            (self.times[after] - self.times[after - 1] < 0.3) & (times >= self.times[0]) & (times <= self.times[-1])
        )
        columns = [np.where(covered, np.interp(times, self.times, column), np.nan) for column in self.values.T]
        return np.column_stack(columns)


@dataclass
class Source:
    reader: Reader[object]
    names: set[str]  # of its traces
    lateness: Array  # arrival minus stamp; NaN for a message without one


@dataclass
class Traces:
    signals: dict[str, Trace]
    radars: dict[str, Trace]
    sources: list[Source]
    health: Health
    hidden_periods: dict[str, float]  # by radar


def read_traces(bag: Bag, profile: Profile) -> Traces:
    health = Health()
    buffer, readers = RadarBuffer(profile, health), by_topic([*vehicle_readers(profile), *radar_readers(profile)])
    signals, radars, lateness = (_lists() for _ in range(3))
    names: dict[object, set[str]] = defaultdict(set)
    origin_ns = played_ns = last_ns = 0
    for topic, message, arrival_ns in bag.messages(readers):
        origin_ns = origin_ns or arrival_ns
        played_ns += min(max(arrival_ns - last_ns, 0), SECOND)  # a recorder's clock may be set while it records
        last_ns = arrival_ns
        if played_ns > LONGEST_S * SECOND:
            break
        for reader in readers[topic]:
            sample = reader.read(message, arrival_ns, health)
            if sample is None:
                continue
            stamp_ns = sample[1]
            lateness[reader].append((arrival_ns - stamp_ns) / SECOND if stamp_ns else np.nan)
            time = (stamp_ns - origin_ns) / SECOND
            if stamp_ns <= 0:
                continue
            if not isinstance(sample, Scan):
                for index, value in zip(sample[2], sample[3], strict=True):
                    signals[SIGNALS[index]].extend((time, value))
                    names[reader].add(SIGNALS[index])
            elif fit := buffer.fit(sample):
                radars[fit.radar].extend((time, *sharpest(fit.motions).velocity))
                names[reader].add(fit.radar)
    sources = [
        Source(reader, names[reader], np.array(lateness[reader])) for group in readers.values() for reader in group
    ]
    return Traces(_traces(signals, 2), _traces(radars, 4), sources, health, buffer.hidden_periods)


def _lists() -> "dict[object, array[float]]":
    return defaultdict(lambda: array("d"))


def _traces(rows: "dict[object, array[float]]", width: int) -> dict[str, Trace]:
    traces = {}
    for name, flat in rows.items():
        table = np.array(flat).reshape(-1, width)
        table = table[(np.abs(table) < 1e12).all(axis=1)]
        table = table[np.argsort(table[:, 0], kind="stable")]
        if len(table) > 4:
            traces[str(name)] = Trace(table[:, 0], table[:, 1:])
    return traces
