"""Frames and scan fits in; mounts and the sensors' errors out. It also says whether the car is ready."""

from math import degrees
from time import monotonic, sleep

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from rage_xy_ros.calibration.radar_calibration import RadarCalibration
from rage_xy_ros.config import saved_state
from rage_xy_ros.core.samples import Mount
from rage_xy_ros.messages import wire
from rage_xy_ros.msg import LearnedValues, RadarFit, RadarMount, VehicleInput
from rage_xy_ros.msg import RadarCalibration as CalibrationMessage
from rage_xy_ros.nodes.base import BENDS, FITS, FRAMES, StageNode, spin
from rage_xy_ros.nodes.convert import read_fit, read_frame
from rage_xy_ros.nodes.estimated import ParameterOutlet
from rage_xy_ros.nodes.qos import LATCHED, OVERHEARD
from rage_xy_ros.nodes.readiness import Reports, readiness
from rage_xy_ros.nodes.storage import SavedFile

_NAP_S = 0.05  # half a block of the filter, which runs five times as far behind


class RadarCalibrationNode(StageNode):
    """Nothing waits for it, so it takes its messages in bursts and leaves the cores to the MHE when a frame comes."""

    idle_s = 0.001

    def __init__(self) -> None:
        super().__init__("radar_calibration")
        profile = self.profile
        self._stage = RadarCalibration(profile, self.health)
        self._file = SavedFile[list[Mount]](
            profile.calibration.file,
            lambda path: saved_state.load_calibration(path, profile),
            lambda path, mounts: saved_state.save_calibration(path, profile, mounts),
            self.health,
        )
        self._errors = ParameterOutlet(self, wire.SENSOR_ERRORS, self._stage.parameters)
        self._stage.reset(self._file.restored or (), self._errors.file.restored or {})
        self._errors.publish(self._stage.errors)
        self._learned = False
        self._busy = False
        self._turned = 0.0
        self._message = CalibrationMessage(mounts=[RadarMount() for _ in profile.sensors])
        self._message.header.frame_id = profile.output.frame_id
        self._mounts = self.outlet(CalibrationMessage, wire.CALIBRATION, LATCHED)
        self._publish(0)
        self.listen(VehicleInput, FRAMES, self._on_frame)
        self.listen(LearnedValues, BENDS, self._on_bends)
        self.listen(RadarFit, FITS, self._on_fit)
        self._reports = Reports(self.get_namespace())  # this node has the time to read the others'
        self.listen(DiagnosticArray, wire.DIAGNOSTICS, self._reports.take, OVERHEARD)
        self.offer("reset_calibration", self._reset, "the mounts and the sensors' errors are the profile's again")

    def _on_frame(self, message: VehicleInput) -> None:
        frame = read_frame(message)
        self._busy = True
        self._stage.advance(frame)
        self._errors.publish(self._stage.errors, frame.stamp_ns)

    def _on_bends(self, message: LearnedValues) -> None:
        self._busy = True
        for radar, bend in wire.read_learned(message).items():
            if radar in self.profile.radars:
                self._stage.add_bend(radar, bend)

    def _on_fit(self, message: RadarFit) -> None:
        self._busy = True
        if message.radar in self.profile.sensors and (mount := self._stage.add(read_fit(message))):
            self._learned = True
            self._publish(mount.confirmed_ns)

    def on_idle(self, now: float) -> None:
        if not self._busy and now - self._turned >= self.idle_s:  # a quicker turn was one for /clock or a service
            sleep(_NAP_S)
        self._busy = False
        self._turned = monotonic()

    def _publish(self, stamp_ns: int) -> None:
        for message, mount in zip(self._message.mounts, self._stage.mounts, strict=True):
            wire.fill_mount(message, mount)
        self._mounts.publish(wire.set_stamp(self._message, stamp_ns))

    def _reset(self) -> None:
        self._stage.reset()
        self._publish(wire.get_stamp(self._message))
        self._file.save(self._stage.mounts, at_once=True)
        self._errors.replace(self._stage.errors)

    def on_report(self) -> list[DiagnosticStatus]:
        if self._learned:
            self._file.save(self._stage.mounts)
        self._errors.save()
        mounts = [mount for mount in self._stage.mounts if not self.profile.sensors[mount.radar].speed_only]
        return [*map(self._describe, mounts), readiness(self.profile, self._reports, mounts)]

    def _describe(self, mount: Mount) -> DiagnosticStatus:
        state = mount.state.name.lower()
        values = {f"{name}_deg": degrees(getattr(mount, name)) for name in ("yaw", "pitch", "yaw_std")}
        name = f"{self.profile.source(mount.radar)} mount"
        return self.diagnostics.status(name, 0, state, {"state": state, "progress": mount.progress, **values})

    def on_stop(self) -> None:
        if self._learned:
            self._file.save(self._stage.mounts, at_once=True)
        self._file.close()
        self._errors.close()


def main() -> int:
    return spin(RadarCalibrationNode)
