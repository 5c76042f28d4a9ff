"""Stage four: frames, scan fits and mounts in; one graded estimate out for each frame."""

from collections import deque
from math import hypot
from operator import itemgetter

from rage_xy_ros.config.figures import priors, sensor_figures
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND, SIGNALS, Frame, LearnedValues, Mount, Sample, ScanFit, slack_ns
from rage_xy_ros.learning.car import CarLearner
from rage_xy_ros.learning.noise import NoiseLearner
from rage_xy_ros.learning.tires import TireLearner, WindowTires
from rage_xy_ros.mhe.arrival import SolveError
from rage_xy_ros.mhe.problem import Problem
from rage_xy_ros.radar.buffer import describe_expiry
from rage_xy_ros.sensors.corrections import FrameCorrector
from rage_xy_ros.sensors.mapping import radar_source
from rage_xy_ros.sources.base import DELAY_STD, MOUNT_STD
from rage_xy_ros.sources.catalogue import formulate
from rage_xy_ros.sources.radar import DopplerModel
from rage_xy_ros.supervision.supervisor import Supervisor, Velocity

_LONGEST_GAP_NS = SECOND // 4  # between frames; after a longer one the motion is found anew
_UNGRADED = [Status.INVALID] * 3
_VX_STD = Estimate._fields.index("vx_std")


class MovingHorizonEstimator:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._health, settings = health, profile.estimator
        self.problem = Problem(formulate(profile), settings.uses("marginalisation"), settings.max_iterations)
        self._window = self.problem.window
        self.supervisor = Supervisor(profile, health, self.problem)
        self._doppler = DopplerModel(profile, self.problem)
        self._noise = NoiseLearner(profile, self.problem)
        apart = profile.has_tire_model and settings.uses("learning_apart")
        self.tires = TireLearner(profile, self.problem) if apart else WindowTires(profile, self.problem)
        self.car = CarLearner(profile, health, self.problem)
        self._correct = FrameCorrector(settings.step_ns)
        self._shared_gain = profile.learns_sensors * profile.uncertainty.shared_doppler_gain
        self._fits: deque[ScanFit] = deque(maxlen=limits.WAITING_SCANS)
        self._latest: dict[str, ScanFit] = {}
        self._running = self._rejected = False  # the second tells of a scan since the last update
        self.iterations = self.failures = self._failed_ns = self._now_ns = self._tick_ns = 0
        for mount in self.mounts:
            self.set_mount(mount)
        self.sensor_errors = priors(sensor_figures(profile))
        self.set_sensor_errors({})

    def update(self, frame: Frame) -> Estimate:
        """One turn of the paper's receding horizon."""
        now_ns, supervisor = frame.stamp_ns, self.supervisor
        try:
            self._catch_up()
            self._recede(now_ns)
            supervisor.signals.samples.add(frame)
            self._add_samples(self._correct(frame, self.car.applied_delay), now_ns)
            self._add_scans(now_ns)
            self._drop_expired_scans(now_ns)
            if self._rejected:
                self._rejected = False
                self._restart(supervisor.consensus(now_ns))
            self._restart(supervisor.review(now_ns))
            if supervisor.signals.take_new_offset():
                self.car.restore({}, only=["steering_offset"])
            if not supervisor.has_velocity:
                return Estimate(now_ns)
            self.iterations = self.problem.solve()
        except SolveError as error:
            self._recover(error, now_ns)
            return Estimate(now_ns)
        self._window.conditions[MOUNT_STD] = supervisor.radars.mount_std
        self._window.conditions[DELAY_STD] = supervisor.radars.delay_std
        estimate = supervisor.grade(
            Estimate._make((now_ns, *_UNGRADED, *self.problem.describe(), Status.INVALID)), frame.imu_ns
        )
        self._window.conditions[:] = supervisor.conditions(estimate)
        return self._with_unshown_errors(estimate)

    def _with_unshown_errors(self, estimate: Estimate) -> Estimate:
        """They are added last: no driving lowers them, so they must not lower the status."""
        late = self.supervisor.radars.unshown_delay_std
        std = hypot(estimate.vx_std, self._shared_gain * estimate.vx, late * estimate.ax)
        return Estimate._make((*estimate[:_VX_STD], std, *estimate[_VX_STD + 1 :]))

    def work_ahead(self) -> None:
        """Do now what the next update can do without its frame, so that the frame waits less. It may be left out."""
        try:
            if self._catch_up():
                self.problem.solver.work_ahead()
        except SolveError as error:
            self._recover(error, self._now_ns)

    def _catch_up(self) -> bool:
        """Make room for one more step, and take the scans that the last frame covers. Returns whether it could."""
        if not (self._running and self.supervisor.has_velocity):
            return False
        self._advance_to(self._now_ns + self._window.step_ns)
        self._add_scans(self._now_ns)
        return True

    def _recede(self, now_ns: int) -> None:
        self._tick_ns, self._now_ns = now_ns - self._now_ns, now_ns
        if not (self._running and 0 < self._tick_ns <= _LONGEST_GAP_NS):
            self._window.clear(now_ns)
            self._window.conditions.fill(0)
            self._fits.clear()
            self.supervisor.start(now_ns)
            self._noise.reset()
            self._running, self._failed_ns = True, 0
        self._advance_to(now_ns)

    def _advance_to(self, end_ns: int) -> None:
        """Move the window's end; what leaves it goes into the arrival cost."""
        window = self._window
        while window.end_ns < end_ns:
            if self.supervisor.has_velocity:
                self.supervisor.fits.add_step(window.oldest_reports)
                self.car.advance(end_ns)
                self.problem.advance()
                self.tires.advance(self.supervisor.radars.mount_std)
            else:
                window.shift()

    def _add_samples(self, samples: list[Sample], now_ns: int) -> None:
        window, oldest_ns = self._window, self._window.start_ns + slack_ns(self._window.step_ns)
        if expired := [sample for sample in samples if sample[1] <= oldest_ns]:
            signal, stamp_ns, _ = min(expired, key=itemgetter(1))
            self._health.note(SIGNALS[signal], "expired", describe_expiry(now_ns - stamp_ns), now_ns)
            samples = [sample for sample in samples if sample[1] > oldest_ns]
        usable, refused = self.supervisor.signals.screen(samples, now_ns)
        window.add_samples(usable)
        if refused:
            window.add_samples(refused, refused=True)
        window.update_inputs()

    def _add_scans(self, now_ns: int) -> None:
        """Those that lie in the window, and are no later than the frame. The others go on waiting."""
        for _ in range(len(self._fits)):
            fit = self._fits.popleft()
            taken_ns = self._taken_ns(fit)
            if max(fit.stamp_ns, taken_ns) < self._window.start_ns or taken_ns > now_ns:
                self._fits.append(fit)
            elif not self._add_scan(ScanFit(fit.radar, taken_ns, fit.points, fit.motions)):
                self._rejected = True

    def _drop_expired_scans(self, now_ns: int) -> None:
        for _ in range(len(self._fits)):
            fit = self._fits.popleft()
            if 0 < self._taken_ns(fit) - now_ns < SECOND:  # it overtook its frame on the way here
                self._fits.append(fit)
            else:
                detail = describe_expiry(abs(now_ns - fit.stamp_ns), blame_stamp=False)  # the buffer found it in time
                self._health.note(radar_source(fit.radar), "expired", detail, now_ns)

    def _taken_ns(self, fit: ScanFit) -> int:
        return fit.stamp_ns - round(self.supervisor.radars.errors(fit.radar).delay.value * SECOND)

    def _add_scan(self, fit: ScanFit) -> bool:
        """Returns whether it passed the gate."""
        radars, (step, when) = self.supervisor.radars, self._window.locate(fit.stamp_ns)
        self._latest[fit.radar] = fit
        doubts = (radars.mount_std, radars.delay_std, self._noise.widening(fit.radar))
        candidates = self._doppler.compare(fit, radars.mount(fit.radar), radars.errors(fit.radar), step, when, doubts)
        road = self.supervisor.gate(fit, candidates, step)
        if road is not None:
            weight = self._noise.weight(fit.radar)
            self._window.add_direct(step, weight * road.terms)
            radars.used(weight)
        self._noise.add(fit.radar, fit.stamp_ns, road)
        return road is not None

    def _restart(self, velocity: Velocity | None) -> None:
        """Start again from this velocity, with each radar's last scan."""
        if velocity is not None:
            self.problem.restart(velocity._asdict())
            self._window.conditions.fill(0)
            self._noise.restart()
            for fit in list(self._latest.values()):
                if self._window.start_ns <= fit.stamp_ns <= self._window.end_ns:
                    self._add_scan(fit)

    def _recover(self, error: SolveError, now_ns: int) -> None:
        """Drop the window's measurements and go on from the prior; if that fails too, start afresh."""
        self.failures += 1
        self._health.note("estimator", "solve_failed", f"{error}; the window's samples were dropped", now_ns)
        self.supervisor.grader.fail("a solve failed", now_ns)
        self._running = now_ns - self._failed_ns > _LONGEST_GAP_NS
        self._failed_ns = now_ns
        self._window.clear(now_ns)

    def add_fit(self, fit: ScanFit) -> None:
        self._fits.append(fit)
        if self._running:
            self.supervisor.radars.time(fit.radar, fit.stamp_ns, self._now_ns, self._tick_ns)

    def reset(self) -> None:
        """Forget the motion, the biases and every verdict on a sensor; keep the tyres and the mounts."""
        self._running = False
        self.supervisor.signals.reset()

    @property
    def mounts(self) -> list[Mount]:
        return self.supervisor.radars.mounts

    def set_mount(self, mount: Mount) -> None:
        self.supervisor.radars.set_mount(mount)
        self._doppler.set_mount(mount)

    def set_sensor_errors(self, learned: LearnedValues) -> None:
        self.sensor_errors = learned = self.sensor_errors | learned
        self.supervisor.radars.set_errors(learned)
        self._correct.set_imu(learned)
        self.problem.tell({f"{name}_std": std for name, (_, std) in learned.items()})
