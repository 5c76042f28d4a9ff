"""Frames, scan fits and mounts in; the estimates out."""

from time import monotonic

from diagnostic_msgs.msg import DiagnosticStatus

import rage_xy_ros.msg as msg
from rage_xy_ros.config.unused import missing_outputs
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import STALE_AFTER_NS, Estimate, Status
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.ingest.mapping import LapReading, lap_readers
from rage_xy_ros.messages import wire
from rage_xy_ros.nodes.base import COURSES, FITS, FRAMES, StageNode, spin
from rage_xy_ros.nodes.convert import read_fit, read_frame
from rage_xy_ros.nodes.crew import MASS, TIRE_SET, Crew
from rage_xy_ros.nodes.estimated import ParameterOutlet
from rage_xy_ros.nodes.grip import GripOutlet
from rage_xy_ros.nodes.inputs import subscribe
from rage_xy_ros.nodes.qos import LATCHED
from rage_xy_ros.nodes.standard import StandardOutputs
from rage_xy_ros.solver import kernel, libraries

_STALE_S = STALE_AFTER_NS / SECOND
_LEAST_WAIT_S = 0.001
_SILENT = "all inputs are silent"


class MheNode(StageNode):
    writable = (MASS, TIRE_SET)

    def __init__(self) -> None:
        super().__init__("mhe")
        profile = self.profile
        with kernel.recorded() as functions:
            self._stage = MovingHorizonEstimator(profile, self.health)
        self._compiled = all(libraries.load(function) is not None for function in functions)
        self._crew = Crew(self, self._stage)
        self._grip = GripOutlet(self, self._stage)
        self._car = ParameterOutlet(self, wire.CAR_FIGURES, self._stage.car.parameters)
        self._stage.car.restore(self._car.file.restored or {})
        self._car.publish(self._stage.car.learned)
        self._state = msg.VehicleState()
        self._forces = msg.TireForces()
        self._curves = msg.PacejkaParameters()
        self._traction = msg.Traction()
        self._integrity = msg.Integrity()
        self._sensitivity = msg.LoadSensitivity()
        self._loads = msg.AxleLoads()
        self._wheels = msg.WheelForces()
        every_step = (self._state, self._forces, self._traction, self._wheels, self._integrity)
        for message in (*every_step, self._curves, self._sensitivity, self._loads):
            message.header.frame_id = profile.output.frame_id
        self._standard = StandardOutputs(self)
        self._last: Estimate | None = None
        self._published = 0.0
        self._failures = 0
        self._sequence: int | None = None
        self._updates: list[tuple[float, int]] = []  # seconds and iterations, since the last report
        self._state_out = self.outlet(msg.VehicleState, wire.STATE)
        self._integrity_out = self.outlet(msg.Integrity, wire.INTEGRITY)
        self._forces_out = self.outlet(msg.TireForces, wire.FORCES)
        self._traction_out = self.outlet(msg.Traction, wire.TRACTION)
        self._wheels_out = self.outlet(msg.WheelForces, wire.WHEELS)
        self._curves_out = self.outlet(msg.PacejkaParameters, wire.CURVES)
        self._sensitivity_out = self.outlet(msg.LoadSensitivity, wire.LOAD_SENSITIVITY)
        self._loads_out = self.outlet(msg.AxleLoads, wire.AXLE_LOADS)
        self.listen(msg.RadarCalibration, wire.CALIBRATION, self._on_calibration, LATCHED)
        self.listen(
            msg.LearnedValues,
            wire.SENSOR_ERRORS,
            lambda m: self._stage.set_sensor_errors(wire.read_learned(m)),
            LATCHED,
        )
        self.listen(msg.RadarFit, FITS, self._on_fit)
        self.listen(msg.LearnedValues, COURSES, self._on_course)
        self.listen(msg.VehicleInput, FRAMES, self._on_frame)
        try:
            subscribe(self, lap_readers(profile), self._on_reading)
        except UserError as error:  # the motion does not rest on these signals
            self.health.note("laps", "unreadable", str(error), None)
        self.offer("reset", self._stage.reset, "motion and biases start again; all that was learned is kept")
        self.offer("reset_tires", self._reset_tires, "the tyre curves are the profile's again")
        self.offer("reset_car", self._reset_car, "the car's parameters are the profile's again")

    def _on_calibration(self, message: msg.RadarCalibration) -> None:
        for mount in map(wire.read_mount, message.mounts):
            if mount.radar in self.profile.sensors:
                self._stage.set_mount(mount)

    def _on_fit(self, message: msg.RadarFit) -> None:
        if message.radar in self.profile.sensors:
            self._stage.add_fit(read_fit(message))
            self._stage.work_ahead()

    def _on_course(self, message: msg.LearnedValues) -> None:
        for name, course in wire.read_learned(message).items():
            if name in self.profile.receivers:
                self._stage.add_course(name, wire.get_stamp(message), course)

    def _on_reading(self, reading: LapReading) -> None:
        self._stage.lap_signals = reading.over(self._stage.lap_signals)

    def _on_frame(self, message: msg.VehicleInput) -> None:
        started = monotonic()
        estimate = self._stage.update(read_frame(message))
        seconds = monotonic() - started
        self._publish(estimate, self._stage.supervisor.grader.reason)
        self._car.publish(self._stage.car.learned, estimate.stamp_ns)
        started = monotonic()
        self._stage.work_ahead()
        seconds += monotonic() - started
        self._updates.append((seconds, self._stage.iterations))
        lost = 0 if self._sequence is None else message.sequence - self._sequence - 1
        self._sequence = message.sequence
        if lost > 0 or seconds > self.profile.estimator.step_s:
            what = f"{lost} input frames were lost" if lost > 0 else f"an update took {1e3 * seconds:.1f} ms"
            self.health.note("estimator", "overrun", f"{what}; free a core", estimate.stamp_ns)

    def _publish(self, estimate: Estimate, reason: str) -> None:
        """The state goes first. The other messages of every step are made only if someone listens."""
        self._state_out.publish(wire.fill_state(self._state, estimate, reason))
        if self._integrity_out.get_subscription_count():
            reasons = (reason, *self._stage.supervisor.grader.forces.reasons)
            self._integrity_out.publish(wire.fill_integrity(self._integrity, estimate, reasons))
        if self._forces_out.get_subscription_count():
            self._forces_out.publish(wire.fill_forces(self._forces, estimate))
        if self._traction_out.get_subscription_count():
            self._traction_out.publish(wire.fill_traction(self._traction, estimate))
        if self._wheels_out.get_subscription_count():
            self._wheels_out.publish(wire.fill_wheels(self._wheels, estimate))
        self._standard.publish(estimate, self._stage.problem.covariance[:2, 2], self._stage.odometer)
        if wire.curves_due((self._curves, self._loads), estimate):
            self._curves_out.publish(wire.fill_curves(self._curves, estimate))
            self._sensitivity_out.publish(wire.fill_load_sensitivity(self._sensitivity, estimate))
            self._loads_out.publish(wire.fill_axle_loads(self._loads, estimate))
            self._grip.publish(estimate)
        self._last = estimate
        self._published = monotonic()

    def on_idle(self, now: float) -> None:
        if self._last and now - self._published > _STALE_S:
            self._publish(self._last.stale(self._last.stamp_ns), _SILENT)
        self.idle_s = max(self._published + _STALE_S - now, _LEAST_WAIT_S) if self._last else _STALE_S

    def _reset_tires(self) -> None:
        self._stage.tires.restore(None)
        self._crew.save_tires(at_once=True)
        self._reset_car(only=["steering_offset"])

    def _reset_car(self, only: list[str] | None = None) -> None:
        self._stage.car.restore({}, only)
        self._car.replace(self._stage.car.learned)

    def on_report(self) -> list[DiagnosticStatus]:
        self._crew.save_pit()
        updates = self._updates
        self._updates = []
        if updates:
            self._crew.save_tires()
            self._car.save()
            self._grip.save()
        seconds, iterations = zip(*(updates or [(0.0, 0)]), strict=True)
        solver = {
            "updates": len(updates),
            "mean_ms": 1e3 * sum(seconds) / len(seconds),
            "max_ms": 1e3 * max(seconds),
            "mean_iterations": sum(iterations) / len(iterations),
            "failures": self._stage.failures,
            "compiled": self._compiled,
        }
        failed = self._stage.failures - self._failures
        self._failures = self._stage.failures
        failure = f"{failed} solves failed in the last second" if failed else ""
        level, reason = (self._state.status, self._state.reason) if self._last else (Status.INVALID, _SILENT)
        status = self.diagnostics.status
        fits = self._stage.supervisor.fits.recent if updates else {}
        sources = [status(f"{name} innovations", 0, "", fit._asdict()) for name, fit in fits.items()]
        forces = self._stage.supervisor.grader.forces.reasons._asdict()
        forces["unavailable"] = " ".join(missing_outputs(self.profile))
        own = [status("status", level, reason, forces), status("solver", int(bool(failed)), failure, solver)]
        return [*own, self._crew.status(), *sources]

    def on_stop(self) -> None:
        if self._updates:
            self._crew.save_tires()
        self._crew.close()
        self._car.close()
        self._grip.close()


def main() -> int:
    return spin(MheNode)
