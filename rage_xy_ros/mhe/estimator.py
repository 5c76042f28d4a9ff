"""Stage four: frames, scan fits and mounts in; one graded estimate out for each frame."""

from collections import deque
from statistics import median

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, SIGNALS, WHEEL_SPEEDS, Frame, Mount, ScanFit
from rage_xy_ros.mhe.arrival import SolveError
from rage_xy_ros.mhe.doppler import DopplerModel
from rage_xy_ros.mhe.inputs import INDEX, STALE_S, Conditions
from rage_xy_ros.mhe.monitor import SignalMonitor
from rage_xy_ros.mhe.problem import Problem
from rage_xy_ros.mhe.radars import RadarJudge
from rage_xy_ros.mhe.status import Grader
from rage_xy_ros.radar.buffer import describe_expiry
from rage_xy_ros.sensors.mapping import radar_source
from rage_xy_ros.sensors.vehicle_input import slack_ns

_LONGEST_GAP_NS = SECOND // 4  # between frames; after a longer one the motion is found anew
_REVIEW_NS = SECOND // 20
_WAIT_FOR_RADARS_NS = SECOND // 2
_RESTART_DOUBT_NS = 5 * SECOND  # the cause may still be there, hidden while the car runs steadily
_WHEELS = [(INDEX[name], INDEX[f"{name}_age"]) for name in WHEEL_SPEEDS]


class MovingHorizonEstimator:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile, self._health = profile, health
        self.problem = Problem(profile)
        self._window = self.problem.window
        self._doppler = DopplerModel(profile, self._window, self.problem.covariance)
        self._radars = RadarJudge(profile, health)
        self._monitor = SignalMonitor(profile, health)
        self._grader = Grader(profile, health, self._window)
        self._fits: deque[ScanFit] = deque(maxlen=limits.WAITING_SCANS)
        self._latest: dict[str, ScanFit] = {}
        self._running = self._anchored = self._radars_complete = self._at_rest = False
        self._started_ns = self._reviewed_ns = self._failed_ns = 0
        self.iterations = self.failures = 0
        for mount in self.mounts:
            self.set_mount(mount)

    @property
    def mounts(self) -> list[Mount]:
        return self._radars.mounts

    @property
    def reason(self) -> str:
        """Why the last status was not ok."""
        return self._grader.reason if self._anchored else "waiting for a velocity that the radars agree on"

    def set_mount(self, mount: Mount) -> None:
        self._radars.set_mount(mount)
        self._doppler.set_mount(mount)

    def add_fit(self, fit: ScanFit) -> None:
        self._fits.append(fit)

    def reset(self) -> None:
        """Forget the motion, the biases and every verdict on a sensor; keep the tyres and the mounts."""
        self._running = False
        self._monitor.forgive()

    def update(self, frame: Frame) -> Estimate:
        now_ns = frame.stamp_ns
        if not (self._running and 0 < now_ns - self._window.end_ns <= _LONGEST_GAP_NS):
            self._start(now_ns)
        try:
            while self._window.end_ns < now_ns:
                self.problem.advance() if self._anchored else self._window.shift()
            self._add_samples(frame)
            self._add_scans(now_ns)
            if now_ns - self._reviewed_ns >= _REVIEW_NS:
                self._review(now_ns)
            if not self._anchored:
                return Estimate(now_ns)
            self.iterations = self.problem.solve()
        except SolveError as error:
            self._recover(error, now_ns)
            return Estimate(now_ns)
        ungraded = self.problem.estimate(self._radars.mount_std)
        estimate = self._grader.grade(ungraded, frame.imu_ns, self._radars.accepted_ns, self._fault(now_ns))
        learning = self._grader.velocity_sound and not (self._monitor.blamed or self._monitor.unsettled)
        self._window.conditions[:] = Conditions(learning, self._at_rest, estimate.vx_std)
        return estimate

    def _start(self, now_ns: int) -> None:
        self._window.clear(now_ns)
        self._window.conditions.fill(0)
        self._fits.clear()
        for part in (self._radars, self._monitor, self._grader):
            part.start(now_ns)
        self._running, self._anchored = True, False
        self._started_ns = self._reviewed_ns = now_ns
        self._failed_ns = 0

    def _add_samples(self, frame: Frame) -> None:
        window, signals = self._window, frame.signals
        usable = self._monitor.screen(frame)
        oldest_ns = window.start_ns + slack_ns(window.step_ns)
        if len(signals) and frame.stamps_ns.min() <= oldest_ns:
            late = int(frame.stamps_ns.argmin())
            detail = describe_expiry(frame.stamp_ns - int(frame.stamps_ns[late]))
            self._health.note(SIGNALS[signals[late]], "expired", detail, frame.stamp_ns)
            usable &= frame.stamps_ns > oldest_ns
        window.add_samples(signals[usable], frame.stamps_ns[usable], frame.values[usable])
        window.update_inputs()

    def _add_scans(self, now_ns: int) -> None:
        refused = False
        for _ in range(len(self._fits)):
            fit = self._fits.popleft()
            if 0 < fit.stamp_ns - now_ns < SECOND:  # it overtook its frame on the way here
                self._fits.append(fit)
            elif not self._window.start_ns <= fit.stamp_ns <= now_ns:
                detail = describe_expiry(abs(now_ns - fit.stamp_ns), blame_stamp=False)  # the buffer found it in time
                self._health.note(radar_source(fit.radar), "expired", detail, now_ns)
            else:
                refused |= not self._add_scan(fit)
        if refused:
            self._follow_radars(now_ns)

    def _add_scan(self, fit: ScanFit) -> bool:
        step, when = self._window.locate(fit.stamp_ns)
        offers = self._doppler.compare(self._radars.mount(fit.radar), fit.motions, step, when, self._radars.mount_std)
        self._latest[fit.radar] = fit
        then = self._wheel_speed(step + 1)
        wheel_speed = self._wheel_speed(-1) if then is None else then
        road = self._radars.judge(fit.radar, fit.stamp_ns, offers, wheel_speed, self._anchored)
        if road is not None:
            self._window.doppler[step] += road.terms
            self._monitor.odometry.add(fit.stamp_ns, road.alone)
        return road is not None

    def _follow_radars(self, now_ns: int) -> None:
        """Scans were refused: if the radars agree among themselves, it is the estimate that is wrong."""
        if self._anchored and self._radars.in_conflict(now_ns):
            self._grader.alarm("the radars contradict the estimate", now_ns)
        consensus = self._radars.consensus(now_ns, self._wheel_speed(-1), self._anchored)
        if consensus is None:
            return
        if self._anchored and self._radars.accepted_ns:
            unconfirmed_s = (now_ns - self._radars.accepted_ns) / SECOND
            if abs(consensus.vx - self._window.states[-1, 0]) > 5 + 20 * unconfirmed_s:
                return  # no car changes speed so fast: the radars see traffic
            detail = "IMU and radars drifted apart: a fault of the IMU, or shifted radar stamps; run rage-xy check"
            self._health.note("estimator", "restarted", detail, now_ns)
            self._radars.suspect_mounts(now_ns)
            self._grader.doubt("the estimate was restarted from the radars", now_ns, _RESTART_DOUBT_NS)
        self._radars.forgive()
        self._anchor(consensus.vx, consensus.vy, now_ns)

    def _anchor(self, vx: float, vy: float, now_ns: int) -> None:
        self.problem.restart(vx, vy, 0.0)
        self._window.conditions[:] = Conditions()
        self._anchored = True
        self._grader.doubt("the estimate has only just started", now_ns)
        for fit in list(self._latest.values()):
            if self._window.start_ns <= fit.stamp_ns <= now_ns:
                self._add_scan(fit)

    def _review(self, now_ns: int) -> None:
        self._radars_complete = self._radars.review(now_ns, (now_ns - self._reviewed_ns) / SECOND)
        self._grader.review(now_ns, self._monitor.blamed)
        wheel_speed = self._wheel_speed(-1)
        self._at_rest = self._radars.at_rest(now_ns, otherwise=wheel_speed == 0)
        vx = self._window.states.item(-1, 0) if self._anchored else 0.0
        shut_out = self._monitor.review(now_ns, vx, self._grader.suspects(now_ns))
        if shut_out:
            self._window.remove_signals(shut_out)
        if self._anchored and min(shut_out, default=len(SIGNALS)) < len(IMU_SIGNALS):
            # The IMU has led the estimate and its biases astray, and the radars were right all along.
            self._radars.suspect_mounts(0)
            self._anchor(vx, self._monitor.odometry.sideways, now_ns)
        self._reviewed_ns = now_ns
        waited = not self._anchored and now_ns - self._started_ns > _WAIT_FOR_RADARS_NS
        if waited and wheel_speed is not None:
            self._anchor(wheel_speed, 0.0, now_ns)

    def _wheel_speed(self, node: int) -> float | None:
        inputs = self._window.inputs[node]
        rates = sorted(abs(inputs.item(value)) for value, age in _WHEELS if inputs.item(age) < STALE_S)
        # Leaving out the fastest of four ignores a spinning axle.
        return median(rates[:3]) * self._profile.vehicle.wheel_radius_m if rates else None

    def _fault(self, now_ns: int) -> str:
        if self._monitor.blamed:
            return f"contradicted by the other sensors: {', '.join(sorted(self._monitor.blamed))}"
        if now_ns - self._monitor.out_of_range_ns < SECOND // 2:
            return "a signal is out of range"
        return "" if self._radars_complete else "a radar is silent or not believed"

    def _recover(self, error: SolveError, now_ns: int) -> None:
        """Drop the window's measurements and go on from the prior; if that fails too, start afresh."""
        self.failures += 1
        self._health.note("estimator", "solve_failed", f"{error}; the window's samples were dropped", now_ns)
        self._grader.doubt("a solve failed", now_ns)
        self._grader.reason = "a solve failed"
        self._running = now_ns - self._failed_ns > _LONGEST_GAP_NS
        self._failed_ns = now_ns
        self._window.clear(now_ns)
