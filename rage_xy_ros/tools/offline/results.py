"""Writing the files of a results folder. docs/results.md describes their formats."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from math import nan
from pathlib import Path

import numpy as np

from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import BagWriter
from rage_xy_ros.config.schema import REFERENCE_SIGNALS
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.files import naming
from rage_xy_ros.core.samples import Array, LearnedValues, Mount
from rage_xy_ros.estimator.grip.blocks import SAMPLE
from rage_xy_ros.estimator.grip.tracker import ROW
from rage_xy_ros.estimator.integrity.fit import Fit
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.estimator.pit import Fitted
from rage_xy_ros.ingest.mapping import Reading
from rage_xy_ros.messages import wire
from rage_xy_ros.tools.offline.folder import OUTPUT_BAG, REFERENCE, SOURCES, TIRE_SAMPLES

FORMAT_VERSION = 1
_MOUNT_COLUMNS = ("yaw", "pitch", "yaw_std", "progress")
_ROWS_PER_WRITE = 50
_ENDINGS = ("", "_std")  # of a learned parameter's two columns
_FORMS = (",%.6g", ",%.3g")


class _Table(ExitStack):
    """Hands the system whole rows only, so that even a killed run leaves a valid file."""

    def __init__(self, path: Path, columns: Iterable[str]) -> None:
        super().__init__()
        self._path = path
        self._file = self.enter_context(path.open("xb", buffering=0))
        self._rows = [",".join(columns) + "\n"]
        self.callback(self._flush)
        self._flush()

    def _add(self, row: str) -> None:
        self._rows.append(row.replace("nan", ""))
        if len(self._rows) >= _ROWS_PER_WRITE:
            self._flush()

    def _flush(self) -> None:
        data = "".join(self._rows).encode()
        self._rows = []
        with naming(self._path):
            while data:
                data = data[self._file.write(data) :]


class EstimatesTable(_Table):
    def __init__(self, path: Path, sources: Iterable[str], learned: Sequence[LearnedValues]) -> None:
        mounts = [f"{source}_{column}" for source in sources for column in _MOUNT_COLUMNS]
        # A parameter that is also a field of the estimate adds only its deviation.
        own = Estimate._fields
        self._parameters = [
            [(name, part) for name in group for part, end in enumerate(_ENDINGS) if name + end not in own]
            for group in learned
        ]
        parameters = [name + _ENDINGS[part] for group in self._parameters for name, part in group]
        super().__init__(path, [*own, "lap", *mounts, *parameters])
        forms = ["%.6g" if kind is float else "%d" for kind in Estimate.__annotations__.values()]
        forms[own.index("distance")] = "%.2f"  # six digits would be whole metres after an hour
        self._form = ",".join([*forms, "%d"])
        # These change seldom, so their cells are kept as text.
        self._mounts: Sequence[Mount] = ()
        self._learned: list[LearnedValues] = [{} for _ in learned]
        self._mount_cells = ""
        self._learned_cells = [""] * len(learned)

    def add(self, estimate: Estimate, mounts: Sequence[Mount], learned: Sequence[LearnedValues], lap: int) -> None:
        if mounts != self._mounts:
            self._mounts = mounts
            values = (getattr(mount, column) for mount in mounts for column in _MOUNT_COLUMNS)
            self._mount_cells = "".join(f",{value:.7g}" for value in values)
        for number, group in enumerate(learned):
            if group is not self._learned[number]:
                self._learned[number] = group
                cells = (_FORMS[part] % group[name][part] for name, part in self._parameters[number])
                self._learned_cells[number] = "".join(cells)
        self._add("".join([self._form % (*estimate, lap), self._mount_cells, *self._learned_cells, "\n"]))


class ReferenceTable(_Table):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder / REFERENCE, ["stamp_ns", *REFERENCE_SIGNALS])

    def add(self, reading: Reading) -> None:
        _, stamp_ns, indices, values = reading
        row = dict(zip(indices, values, strict=True))
        self._add(f"{stamp_ns}," + ",".join(f"{row.get(i, nan):.6g}" for i in range(len(REFERENCE_SIGNALS))) + "\n")


class SourcesTable(_Table):
    """A row for each source and second."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / SOURCES, ["stamp_ns", "source", *Fit._fields])
        self._written: Mapping[str, Fit] = {}

    def add(self, stamp_ns: int, fits: Mapping[str, Fit]) -> None:
        if fits is not self._written:
            self._written = fits
            for name, fit in fits.items():
                if fit.samples:
                    self._rows.append(f"{stamp_ns},{name},{fit.innovation_rms:.3g},{fit.used:.3g},{fit.samples}\n")
            self._flush()


class TireSamplesTable(_Table):
    """What tyres and road were identified from, so that an export can do it again for some of the laps."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / TIRE_SAMPLES, ["stamp_ns", "lap", *ROW, *Fitted._fields])
        self._form = "%d,%d" + ",%.5g" * len(SAMPLE) + ",%.11g" * (len(ROW) - len(SAMPLE)) + ",%d,%d\n"

    def add(self, stamp_ns: int, lap: int, row: Array, fitted: Fitted) -> None:
        self._add(self._form % (stamp_ns, lap, *row.tolist(), *fitted))


class OutputBag(BagWriter):
    """What the nodes would have published."""

    def __init__(self, folder: Path, frame_id: str, storage: str) -> None:
        super().__init__(folder / OUTPUT_BAG, storage)
        self._messages = {topic: new_message(f"rage_xy_ros/msg/{kind}") for topic, kind in wire.OUTPUT_TYPES.items()}
        for message in self._messages.values():
            message.header.frame_id = frame_id
        self._mounts: Sequence[Mount] = ()
        self._learned: dict[str, LearnedValues] = {}
        for topic in wire.LATCHED_TOPICS:
            self.latch(f"/{wire.NAMESPACE}/{topic}", self._messages[topic].__msgtype__)

    def add_learned(self, topic: str, learned: LearnedValues, stamp_ns: int, arrival_ns: int) -> None:
        if learned is not self._learned.get(topic):
            self._learned[topic] = learned
            message = wire.fill_learned(self._messages[topic], learned, stamp_ns, np.array)
            self.write(f"/{wire.NAMESPACE}/{topic}", message, arrival_ns)

    def add(self, estimate: Estimate, reason: str, mhe: MovingHorizonEstimator, arrival_ns: int) -> None:
        reasons = (reason, *mhe.supervisor.grader.forces.reasons)
        mounts = mhe.mounts
        due = [wire.STATE, wire.INTEGRITY, wire.FORCES, wire.TRACTION, wire.WHEELS]
        wire.fill_state(self._messages[wire.STATE], estimate, reason)
        wire.fill_integrity(self._messages[wire.INTEGRITY], estimate, reasons)
        wire.fill_forces(self._messages[wire.FORCES], estimate)
        wire.fill_traction(self._messages[wire.TRACTION], estimate)
        wire.fill_wheels(self._messages[wire.WHEELS], estimate)
        if wire.curves_due((self._messages[wire.CURVES], self._messages[wire.AXLE_LOADS]), estimate):
            wire.fill_curves(self._messages[wire.CURVES], estimate)
            wire.fill_load_sensitivity(self._messages[wire.LOAD_SENSITIVITY], estimate)
            wire.fill_axle_loads(self._messages[wire.AXLE_LOADS], estimate)
            wire.fill_grip(self._messages[wire.GRIP], estimate, mhe.tires.is_prior, mhe.tires.ahead, np.array)
            due += [wire.CURVES, wire.LOAD_SENSITIVITY, wire.AXLE_LOADS, wire.GRIP]
        if mounts != self._mounts:
            self._mounts = mounts
            message = wire.set_stamp(self._messages[wire.CALIBRATION], estimate.stamp_ns)
            message.mounts = [wire.fill_mount(new_message("rage_xy_ros/msg/RadarMount"), mount) for mount in mounts]
            due.append(wire.CALIBRATION)
        for topic in due:
            self.write(f"/{wire.NAMESPACE}/{topic}", self._messages[topic], arrival_ns)
