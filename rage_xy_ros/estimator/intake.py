"""The way of samples and scans into the window: corrected, placed at their own stamps, and gated."""

from collections import deque
from operator import itemgetter

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND, SIGNALS, Frame, ScanFit, slack_ns
from rage_xy_ros.estimator.corrections import FrameCorrector
from rage_xy_ros.estimator.factors.radar import DopplerModel
from rage_xy_ros.estimator.factors.scan_faults import ScanMoves
from rage_xy_ros.estimator.identification.noise import ScanNoise
from rage_xy_ros.estimator.integrity.supervisor import Supervisor
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.radar.buffer import describe_expiry
from rage_xy_ros.solver.problem import Problem

_STAMP = itemgetter(1)  # of a sample


class SampleIntake:
    def __init__(self, profile: Profile, health: Health, problem: Problem, supervisor: Supervisor) -> None:
        self._health = health
        self._window = problem.window
        self._monitor = supervisor.signals
        self._motion = [problem.states.index[name] for name in ("ax", "ay", "yaw_rate")]
        self.corrector = FrameCorrector(self._window.step_ns, profile.imu.gyro_delay_s)

    def take(self, frame: Frame, delay_s: float) -> None:
        """`delay_s` is that of the car's signals."""
        self._monitor.samples.add(frame)
        window = self._window
        now_ns = frame.stamp_ns
        samples = self.corrector(frame, delay_s, self._imu_axes(frame))
        oldest_ns = window.start_ns + slack_ns(window.step_ns)
        signal, stamp_ns, _ = min(samples, key=_STAMP, default=(0, now_ns, 0.0))
        if stamp_ns <= oldest_ns:
            self._health.note(SIGNALS[signal], "expired", describe_expiry(now_ns - stamp_ns), now_ns)
            samples = [sample for sample in samples if _STAMP(sample) > oldest_ns]
        usable, refused = self._monitor.screen(samples, now_ns)
        window.add_samples(usable)
        if refused:
            window.add_samples(refused, refused=True)
        window.update_inputs()

    def _imu_axes(self, frame: Frame) -> list[float]:
        """The estimate stands in for one that is missing or faulty."""
        ax, ay, yaw_rate = self._window.states[-1].take(self._motion).tolist()
        axes = zip(frame.means, self._monitor.limits, (ax, ay, G, 0.0, 0.0, yaw_rate), strict=False)
        return [mean if mean is not None and abs(mean) < most else estimated for mean, most, estimated in axes]


class ScanIntake:
    def __init__(self, profile: Profile, health: Health, problem: Problem, supervisor: Supervisor) -> None:
        self._health = health
        self._window = problem.window
        self._supervisor = supervisor
        self._source = profile.source
        self.model = DopplerModel(profile, problem)
        self._noise = ScanNoise(profile, problem)
        self._moves = {name: ScanMoves(profile, problem.formulation.hypotheses, name) for name in profile.sensors}
        self.waiting: deque[ScanFit] = deque(maxlen=limits.WAITING_SCANS)
        self._latest: dict[str, ScanFit] = {}
        self._rejected = False

    def start(self) -> None:
        self.waiting.clear()
        self._noise.reset()

    def restart(self) -> None:
        """The window has lost its scans, so each radar's last is taken again."""
        self._noise.restart()
        for fit in list(self._latest.values()):
            if self._window.start_ns <= self._taken_ns(fit) <= self._window.end_ns:
                self._take(fit)

    def take_up_to(self, now_ns: int) -> None:
        """Those that lie in the window and are no later. The others go on waiting."""
        for _ in range(len(self.waiting)):
            fit = self.waiting.popleft()
            taken_ns = self._taken_ns(fit)
            if max(fit.stamp_ns, taken_ns) < self._window.start_ns or taken_ns > now_ns:
                self.waiting.append(fit)
            elif not self._take(fit):
                self._rejected = True

    def close(self, now_ns: int) -> bool:
        """Take or drop all that are due with this frame. Returns whether any was rejected since the last."""
        self.take_up_to(now_ns)
        for _ in range(len(self.waiting)):
            fit = self.waiting.popleft()
            if 0 < self._taken_ns(fit) - now_ns < SECOND:  # it overtook its frame on the way here
                self.waiting.append(fit)
            else:
                detail = describe_expiry(abs(now_ns - fit.stamp_ns), blame_stamp=False)  # the buffer found it in time
                self._health.note(self._source(fit.radar), "expired", detail, now_ns)
        rejected = self._rejected
        self._rejected = False
        return rejected

    def _taken_ns(self, fit: ScanFit) -> int:
        return fit.stamp_ns - round(self._supervisor.radars.errors(fit.radar).delay.value * SECOND)

    def _take(self, fit: ScanFit) -> bool:
        """Returns whether it passed the gate."""
        self._latest[fit.radar] = fit
        fit = fit._replace(stamp_ns=self._taken_ns(fit))
        name = fit.radar
        radars = self._supervisor.radars
        step, _ = self._window.locate(fit.stamp_ns)
        self.model.allow_for(radars.mount_std, radars.delay_std)
        candidates = self.model.compare(fit, radars.mount(name), radars.errors(name), self._noise.scales(name))
        road = self._supervisor.gate(fit, candidates, step)
        if road is not None:
            weight = self._noise.weight(name)
            self._window.add_direct(step, weight * road.terms, self._moves[name](road))
            radars.used(weight)
        self._noise.add(name, fit.stamp_ns, road, candidates[0])
        return road is not None
