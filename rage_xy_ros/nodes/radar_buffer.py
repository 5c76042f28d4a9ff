"""Point clouds and other sensors' velocities in, scan fits out, in time order."""

from diagnostic_msgs.msg import DiagnosticStatus

from rage_xy_ros.core.samples import ScanFit
from rage_xy_ros.ingest.mapping import sensor_readers
from rage_xy_ros.messages import wire
from rage_xy_ros.msg import LearnedValues, RadarFit, VehicleInput
from rage_xy_ros.nodes.base import BENDS, COURSES, FITS, FRAMES, StageNode, spin
from rage_xy_ros.nodes.convert import fill_fit, read_frame
from rage_xy_ros.nodes.inputs import subscribe
from rage_xy_ros.nodes.qos import LATCHED
from rage_xy_ros.radar.buffer import RadarBuffer


class RadarBufferNode(StageNode):
    def __init__(self) -> None:
        super().__init__("radar_buffer")
        self._stage = stage = RadarBuffer(self.profile, self.health)
        self._message = RadarFit()
        self._bend = LearnedValues()
        self._course = LearnedValues()
        self._fits = self.outlet(RadarFit, FITS)
        self._bends = self.outlet(LearnedValues, BENDS)
        self._courses = self.outlet(LearnedValues, COURSES)
        self.listen(LearnedValues, wire.SENSOR_ERRORS, lambda m: stage.set_sensor_errors(wire.read_learned(m)), LATCHED)
        self.listen(VehicleInput, FRAMES, lambda m: self._publish(stage.advance(read_frame(m))))
        subscribe(self, sensor_readers(self.profile), lambda scan: self._publish(stage.add(scan)))

    def _publish(self, fits: list[ScanFit]) -> None:
        for fit in fits:
            if fit.course:
                self._courses.publish(wire.fill_learned(self._course, {fit.radar: fit.course}, fit.stamp_ns))
            self._fits.publish(fill_fit(self._message, fit))
            if fit.bend:
                self._bends.publish(wire.fill_learned(self._bend, {fit.radar: fit.bend}, fit.stamp_ns))

    def on_report(self) -> list[DiagnosticStatus]:
        status = self.diagnostics.status
        shares = self._stage.inlier_share.items()
        fits = [status(f"{self.profile.source(name)} fit", 0, "", {"inlier_share": share}) for name, share in shares]
        return [*fits, status("queue", 0, "", {"waiting_scans": self._stage.waiting})]


def main() -> int:
    return spin(RadarBufferNode)
