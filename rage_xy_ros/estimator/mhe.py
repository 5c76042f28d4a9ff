"""Stage four: frames, scan fits and mounts in; one graded estimate out for each frame."""

from math import hypot, isfinite, sqrt

from rage_xy_ros.config.estimated import IMU_ANGLES, IMU_GAINS, priors, sensor_parameters
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.config.unused import unused_signals
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import (
    CRAWL_MPS,
    SECOND,
    Array,
    Frame,
    LapSignals,
    Learned,
    LearnedValues,
    Mount,
    PitState,
    ScanFit,
)
from rage_xy_ros.estimator.clock import Clock
from rage_xy_ros.estimator.course_intake import CourseIntake
from rage_xy_ros.estimator.factors.base import DELAY_STD, MOUNT_STD, RADARS_CONFIRM
from rage_xy_ros.estimator.factors.catalogue import formulate
from rage_xy_ros.estimator.factors.wheels import wheel_radii
from rage_xy_ros.estimator.identification.car import CarIdentification
from rage_xy_ros.estimator.identification.tires import TireIdentification, WindowTires
from rage_xy_ros.estimator.intake import SampleIntake, ScanIntake
from rage_xy_ros.estimator.integrity.supervisor import Supervisor, Velocity
from rage_xy_ros.estimator.odometry import Odometer
from rage_xy_ros.estimator.pit import Pit, TireSets, check_mass, check_set
from rage_xy_ros.solver.arrival import SolveError
from rage_xy_ros.solver.problem import Problem

_LONGEST_GAP_NS = SECOND // 4  # between frames; after a longer one the motion is found anew
_UNGRADED = [Status.INVALID] * 3
_VX_STD, POSE = map(Estimate._fields.index, ("vx_std", "x"))
_LATERAL, _GRIP = map(Estimate._fields.index, ("lateral_status", "grip_status"))


class MovingHorizonEstimator:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile = profile
        self._health = health
        settings = profile.estimator
        for name, reason in unused_signals(profile).items():
            health.note(name, "unused", f"is mapped and cannot be used: {reason}", None)
        self.problem = Problem(formulate(profile), settings.uses("marginalisation"), settings.max_iterations)
        self._window = self.problem.window
        self.supervisor = Supervisor(profile, health, self.problem)
        self._samples = SampleIntake(profile, health, self.problem, self.supervisor)
        self._scans = ScanIntake(profile, health, self.problem, self.supervisor)
        self._courses = CourseIntake(profile, self.problem, self.supervisor)
        apart = profile.has_tire_model and settings.uses("learning_apart")
        self.tires = TireIdentification(profile, self.problem) if apart else WindowTires(profile, self.problem)
        self.car = CarIdentification(profile, health, self.problem)
        self.pit = Pit(profile, health)
        self.tire_sets = TireSets()
        self._shared_gain = profile.learns_sensors * profile.uncertainty.shared_doppler_gain
        self.odometer = Odometer()
        self.lap_signals = LapSignals()
        self._last = Estimate(0, distance=0.0, heading=0.0, x=0.0, y=0.0)
        self._bias = len(self.problem.states) + self.problem.parameters.index["bias_yaw_rate"]
        self._running = False
        self.iterations = self.failures = self._failed_ns = self._now_ns = self._tick_ns = 0
        for mount in self.mounts:
            self.set_mount(mount)
        self.sensor_errors = priors(sensor_parameters(profile))
        self.clock = Clock(sensor_parameters(profile) | self.car.parameters, self._window.step_ns, health)
        self.set_sensor_errors({})

    def update(self, frame: Frame) -> Estimate:
        """One turn of the paper's receding horizon."""
        now_ns = frame.stamp_ns
        supervisor = self.supervisor
        try:
            self._catch_up()
            self._recede(now_ns)
            self._follow_the_crew()
            self._courses.take_up_to(now_ns)
            self._samples.take(frame, self.car.applied_delay)
            if self._scans.close(now_ns):
                self._restart(supervisor.consensus(now_ns), explained=False)
            self._restart(supervisor.review(now_ns), explained=True)
            if supervisor.signals.take_new_offset():
                self._relearn_steering_offset(now_ns)
            if not supervisor.has_velocity:
                return self._unknown(now_ns)
            self.iterations = self.problem.solve()
        except SolveError as error:
            self._recover(error, now_ns)
            return self._unknown(now_ns)
        return self._graded(frame)

    def _follow_the_crew(self) -> None:
        pit = self.pit
        last = self._last
        if pit.follow(last):
            self.problem.reopen()
            self.car.reopen(pit.knows_the_mass)
        self.tire_sets.fit(pit.fitted, self.tires)
        if isfinite(last.mass):
            moving = abs(last.vx) > CRAWL_MPS
            seconds = max(self._tick_ns, 0) / SECOND
            self.car.add_mass(pit.gauge.change(self.lap_signals.fuel, seconds, moving, last.stamp_ns))

    def set_mass(self, mass_kg: float) -> None:
        """Raises UserError if it cannot be this car's."""
        check_mass(self._profile, mass_kg)
        self.pit.tell_mass()
        self.car.set_mass(mass_kg)

    def fit_tires(self, name: str) -> None:
        """Raises UserError if that is no name for a set."""
        check_set(self._profile, name)
        self.pit.tell_tires(name)
        self.tire_sets.fit(self.pit.fitted, self.tires)

    @property
    def pit_state(self) -> PitState:
        added_std = self.car.filter["added_mass"].std
        return PitState(self.car.mass.value, added_std, self.pit.gauge.fuel_kg, self.pit.tire_set)

    def resume(self, state: PitState) -> None:
        """Go on from where a process that has died was."""
        self.car.set_mass(state.mass_kg, state.added_std_kg)
        self.pit.gauge.fuel_kg = state.fuel_kg
        self.pit.tell_tires(state.tire_set)
        self.tire_sets.fit(self.pit.fitted, self.tires)

    def _relearn_steering_offset(self, now_ns: int) -> None:
        if "steering_offset" in self.car.restored:  # it may be the saved value that is wrong, and not the sensor
            self._health.withdraw("steering", "contradicted")
            self._health.note("steering_offset", "relearned", "its saved value no longer holds", now_ns)
        self.car.restore({}, only=["steering_offset"])

    def _unknown(self, now_ns: int) -> Estimate:
        pose = self.odometer.advance(Estimate(now_ns), 0.0)
        return Estimate._make(Estimate(self.clock.stamp(now_ns))[:POSE] + pose)

    def _graded(self, frame: Frame) -> Estimate:
        conditions = self._window.conditions
        supervisor = self.supervisor
        radars = self.supervisor.radars
        conditions[MOUNT_STD] = radars.mount_std
        conditions[DELAY_STD] = radars.delay_std
        values = [frame.stamp_ns, *_UNGRADED, *self.problem.describe()]
        estimate = Estimate._make(values)
        values[0] = self.clock.stamp(frame.stamp_ns)
        values[_VX_STD] = self.published_vx_std(estimate)
        self.clock.allow_for_error(values)
        supervisor.grader(estimate, frame.imu_ns, self.clock.error_s, values)
        values[_GRIP] = max(values[_LATERAL], Status.DEGRADED if self.tires.is_prior else Status.OK)
        values[POSE:] = self.odometer.advance(estimate, self.yaw_rate_error(estimate, self.problem.covariance))
        conditions[:] = supervisor.conditions(estimate)
        if conditions[RADARS_CONFIRM]:
            self.problem.remember()
        self._last = Estimate._make(values)
        return self._last

    def published_vx_std(self, e: Estimate) -> float:
        """No driving lowers the errors that this adds, so the status's own deviations do without them."""
        return hypot(e.vx_std, self._shared_gain * e.vx, self.supervisor.radars.unobservable_delay_std * e.ax)

    def yaw_rate_error(self, e: Estimate, covariance: Array) -> float:
        """The part that lasts."""
        return hypot(self.sensor_errors[IMU_GAINS[2]].std * e.yaw_rate, sqrt(covariance.item(self._bias, self._bias)))

    def work_ahead(self) -> None:
        """Do now what the next update can do without its frame, so that the frame waits less. It may be left out."""
        try:
            if self._catch_up():
                self.problem.solver.work_ahead()
            self.supervisor.signals.work_ahead()
        except SolveError as error:
            self._recover(error, self._now_ns)

    def _catch_up(self) -> bool:
        """Make room for one more step, and take the scans that the last frame covers. Returns whether it could."""
        if not (self._running and self.supervisor.has_velocity):
            return False
        self._advance_to(self._now_ns + self._window.step_ns)
        self._scans.take_up_to(self._now_ns)
        return True

    def _recede(self, now_ns: int) -> None:
        self._tick_ns = now_ns - self._now_ns
        self._now_ns = now_ns
        if not (self._running and 0 < self._tick_ns <= _LONGEST_GAP_NS):
            self._window.clear(now_ns)
            self._window.conditions.fill(0)
            self.problem.forget()
            self.supervisor.start(now_ns)
            self._scans.start()
            self._running = True
            self._failed_ns = 0
        self._advance_to(now_ns)

    def _advance_to(self, end_ns: int) -> None:
        """Move the window's end; what leaves it goes into the arrival cost."""
        window = self._window
        while window.end_ns < end_ns:
            if self.supervisor.has_velocity:
                self.supervisor.fits.add_step(window.oldest_reports)
                self.car.advance(end_ns)
                self.problem.advance()
                self.tires.advance(self._last, self.lap_signals, self.pit.fitted)
            else:
                window.shift()

    def _restart(self, velocity: Velocity | None, explained: bool) -> None:
        """Start again from this velocity, with each radar's last scan."""
        if velocity is not None:
            self.set_sensor_errors({})  # without what a faulty IMU has just taught
            self.problem.restart(velocity._asdict(), wheel_radii(self._profile, self.car.filter), explained)
            self._window.conditions.fill(0)
            self._scans.restart()

    def _recover(self, error: SolveError, now_ns: int) -> None:
        """Drop the window's measurements and go on from the prior; if that fails too, start afresh."""
        self.failures += 1
        self._health.note(
            "estimator", "solve_failed", f"a solve failed ({error}), and its samples were dropped", now_ns
        )
        self.supervisor.grader.begin(now_ns, "a solve failed")
        self._running = now_ns - self._failed_ns > _LONGEST_GAP_NS
        self._failed_ns = self._now_ns = now_ns
        self._window.clear(now_ns)

    def add_fit(self, fit: ScanFit) -> None:
        self._scans.waiting.append(fit)
        if fit.course:
            self.add_course(fit.radar, fit.stamp_ns, fit.course)
        if self._running:
            self.supervisor.radars.time(fit.radar, fit.stamp_ns, self._now_ns, self._tick_ns)

    def add_course(self, receiver: str, stamp_ns: int, measured: Learned) -> None:
        self._courses.waiting.append((receiver, stamp_ns, measured))

    def reset(self) -> None:
        """Forget the motion, the biases and every diagnosis of a sensor; keep the tyres and the mounts."""
        self._running = False
        self.supervisor.signals.reset()

    @property
    def mounts(self) -> list[Mount]:
        return self.supervisor.radars.mounts

    def set_mount(self, mount: Mount) -> None:
        self.supervisor.radars.set_mount(mount)
        self._scans.model.set_mount(mount)

    def set_sensor_errors(self, learned: LearnedValues) -> None:
        self.sensor_errors = self.sensor_errors | learned
        learned = self.supervisor.trusted(self.sensor_errors)
        self.supervisor.radars.set_errors(learned)
        self.problem.supply(self._courses.delays)
        self._samples.corrector.set_imu(learned)
        self.problem.supply({"gyro_delay_error": self._samples.corrector.gyro_delay_error_s})
        self.clock.review(learned | self.car.learned, self._now_ns)
        self.problem.supply({f"{name}_std": learned[name].std for name in IMU_ANGLES + IMU_GAINS if name in learned})
