"""The start of a bag as time series, read through the profile but judged by nothing."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rage_xy_ros.calibration.radar_calibration import sharpest
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND, SIGNALS, Array, Scan, ScanFit
from rage_xy_ros.ingest.mapping import Reader, by_topic, lap_readers, sensor_readers, vehicle_readers
from rage_xy_ros.radar.buffer import RadarBuffer
from rage_xy_ros.radar.copies import Copies
from rage_xy_ros.recordings.recording import Recording
from rage_xy_ros.tools.offline.progress import with_progress

_LONGEST_S = 600
_DIFFERENCE_S = 0.5
_MOST_SCANS = 450


@dataclass
class Trace:
    """Seconds count from the bag's first arrival, so that floats hold them exactly enough."""

    times: Array
    values: Array  # one row each: a signal's value, or a radar's velocity in its own frame

    def at(self, times: Array, gap_s: float = 0.3) -> Array:
        """NaN where the trace has a gap."""
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        covered = (
            (self.times[after] - self.times[after - 1] < gap_s) & (times >= self.times[0]) & (times <= self.times[-1])
        )
        columns = [np.where(covered, np.interp(times, self.times, column), np.nan) for column in self.values.T]
        return np.column_stack(columns)


@dataclass
class Source:
    reader: Reader[object]
    names: set[str]  # of its traces
    lateness: Array  # arrival minus stamp; NaN for a message without one
    arrivals: Array


@dataclass
class Traces:
    signals: dict[str, Trace]
    radars: dict[str, Trace]
    sources: list[Source]
    health: Health
    scans: dict[str, list[Scan]]  # an even sample of each radar's
    originals: dict[str, str]  # of each sensor that is a copy
    places: dict[str, Trace]  # `latitude`, `longitude` and a receiver's `course`, as far as they are mapped


class _Sample:
    """Of a stream of unknown length. The stride is odd, since scans may alternate between two kinds."""

    def __init__(self) -> None:
        self.scans: list[Scan] = []
        self._seen = 0
        self._stride = 1

    def add(self, scan: Scan) -> None:
        self.scans += [scan] * (self._seen % self._stride == 0)
        self._seen += 1
        if len(self.scans) > _MOST_SCANS:
            self.scans = self.scans[::3]
            self._stride = 3 * self._stride


def first_minutes(bag: Recording, topics: Iterable[str], line: int = 0) -> Iterator[tuple[str, Any, int]]:
    """`line` is the progress bar's."""
    played_ns = last_ns = 0
    for message in with_progress(bag, topics, bag.path.name, line):
        played_ns += min(max(message[2] - last_ns, 0), SECOND)  # a recorder's clock may be set while it records
        last_ns = message[2]
        if played_ns > _LONGEST_S * SECOND:
            return
        yield message


def grid(start: float, end: float, step: float) -> Array:
    """Bounded, since one wild stamp can make a span of years."""
    return np.arange(start + 1, min(end - 1, start + _LONGEST_S), step)


def second_difference(at: Array, times: Array, values: Array) -> Array:
    """How the change of a series itself changes, which neither a bias nor a slope affects."""
    before, now, after = (np.interp(at + step, times, values) for step in (-_DIFFERENCE_S, 0, _DIFFERENCE_S))
    return np.asarray(before - 2 * now + after)


def read_traces(bag: Recording, profile: Profile) -> Traces:
    health = Health()
    buffer = RadarBuffer(profile, health)
    readers = by_topic([*vehicle_readers(profile), *sensor_readers(profile)])
    signals, radars, places, lateness, arrivals = (_lists() for _ in range(5))
    of_laps = by_topic(lap_readers(profile))
    names: dict[object, set[str]] = defaultdict(set)
    copies = Copies(profile)
    samples = {name: _Sample() for name in profile.radars}
    origin_ns = 0
    for topic, message, arrival_ns in first_minutes(bag, readers | of_laps, line=1):
        for reading in filter(None, (reader.read(message, arrival_ns, health) for reader in of_laps.get(topic, ()))):
            for name, value in reading.values.items() if origin_ns else ():
                places[name].extend(((arrival_ns - origin_ns) / SECOND, value))
        for reader in readers.get(topic, ()):
            sample = reader.read(message, arrival_ns, health)
            if sample is None:
                continue
            stamp_ns = sample[1]
            origin_ns = origin_ns or arrival_ns or stamp_ns
            lateness[reader].append((arrival_ns - stamp_ns) / SECOND if stamp_ns else np.nan)
            arrivals[reader].append((arrival_ns - origin_ns) / SECOND)
            time = (stamp_ns - origin_ns) / SECOND
            if stamp_ns <= 0:
                continue
            if not isinstance(sample, Scan | ScanFit):
                for index, value in zip(sample[2], sample[3], strict=True):
                    signals[SIGNALS[index]].extend((time, value))
                    names[reader].add(SIGNALS[index])
                continue
            copies.counted_as(sample, stamp_ns)
            if isinstance(sample, Scan):
                samples[sample.radar].add(sample)
            if fit := buffer.fit(sample):
                radars[fit.radar].extend((time, *sharpest(fit.motions).velocity))
                names[reader].add(fit.radar)
                if fit.course and fit.radar == profile.receivers[0]:
                    places["course"].extend(((arrival_ns - origin_ns) / SECOND, fit.course.value))
    sources = [
        Source(reader, names[reader], np.array(lateness[reader]), np.array(arrivals[reader]))
        for group in readers.values()
        for reader in group
    ]
    return Traces(
        _traces(signals, 2),
        _traces(radars, 4),
        sources,
        health,
        {name: sample.scans for name, sample in samples.items()},
        copies.originals,
        _traces(places, 2),
    )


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
