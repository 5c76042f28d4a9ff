"""How far an estimate can be trusted, and why no further."""

from math import hypot, isfinite, nan

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimate import STALE_AFTER_NS, Estimate, Status
from rage_xy_ros.health import Health
from rage_xy_ros.mhe.inputs import INDEX, NEVER_S, STALE_S
from rage_xy_ros.mhe.outputs import OUTPUTS
from rage_xy_ros.mhe.window import Window
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.samples import BRAKES, ENGINE, IMU_SIGNALS, SECOND, SIGNAL_INDEX, SIGNALS, WHEEL_SPEEDS

_PROBATION_NS = SECOND // 2
_UNCONFIRMED_NS = 3 * SECOND // 10
_SLIDING_MPS2 = 12.0
_TIRE_DRIFT_MPS = 0.25
_SHOCKS = {"accel_x": 20.0, "accel_y": 20.0, "gyro_z": 0.3}  # change within one step
_TORQUE_SIGNALS = [SIGNAL_INDEX[name] for name in (*ENGINE, "brake_rl", "brake_rr", "wheel_rl", "wheel_rr")]
_NO_LATERAL = dict.fromkeys(("alpha_f", "fy_f", "fy_r", "fy_f_std", "fy_r_std"), nan)
_NO_LONGITUDINAL = dict.fromkeys(("fx_rl", "fx_rr", "fx_rl_std", "fx_rr_std", "gamma", "delta_m"), nan)
_VX, _VY, _AX, _VX_STD, _VY_STD = map(OUTPUTS.index, ("vx", "vy", "ax", "vx_std", "vy_std"))


class Grader:
    def __init__(self, profile: Profile, health: Health, window: Window) -> None:
        self._profile, self._health, self._window = profile, health, window
        self._mapped = [name for name in SIGNALS if name in profile.signals or name in IMU_SIGNALS]
        self._doubt_ns, self._doubt = 0, ""
        self._missing = False
        self._started_ns = self._torques_ns = self._alarm_ns = 0
        self._heard: set[str] = set()
        self.reason = "no input yet"
        self.velocity_sound = False

    def start(self, now_ns: int) -> None:
        self._started_ns, self.velocity_sound = now_ns, False
        self._doubt_ns = self._torques_ns = self._alarm_ns = 0

    def doubt(self, reason: str, now_ns: int, probation_ns: int = _PROBATION_NS) -> None:
        """Hold the status below ok for a while."""
        if now_ns + probation_ns > self._doubt_ns:
            self._doubt_ns, self._doubt = now_ns + probation_ns, reason

    def alarm(self, reason: str, now_ns: int) -> None:
        """A doubt that points at the IMU."""
        self._alarm_ns = now_ns
        self.doubt(reason, now_ns)

    def suspects(self, now_ns: int) -> tuple[str, ...]:
        imu = IMU_SIGNALS if now_ns - self._alarm_ns < _PROBATION_NS // 2 else ()
        return imu + ((*BRAKES, *ENGINE, "accel_x") if now_ns < self._torques_ns else ())

    def review(self, now_ns: int, blamed: set[str]) -> None:
        """Name the silent signals. One that never spoke is absent, which alone degrades nothing."""
        ages, self._missing = self._window.ages.tolist(), False
        for name in self._mapped:
            age = ages[SIGNAL_INDEX[name]]
            if age < STALE_S:
                self._heard.add(name)
            elif name in self._heard or (
                name in (*self._profile.signals, "gyro_z") and now_ns - self._started_ns > SECOND
            ):
                self._missing |= name in self._heard or name == "gyro_z"
                if not blamed:
                    source = self._profile.signals.get(name, self._profile.imu)
                    self._health.note(name, "silent", f"no usable sample comes from {source.topic}", now_ns)

    def grade(self, values: list[float], imu_ns: int, scan_ns: int, fault: str) -> Estimate:
        """`imu_ns` and `scan_ns` are the last IMU sample and the last believed scan."""
        now_ns, ages = self._window.end_ns, self._window.ages.tolist()
        self._check_motion(values, ages)
        status, self.reason = self._velocity_status(values, imu_ns, scan_ns)
        self.velocity_sound = status == Status.OK
        if self._missing:
            fault = fault or "an input has fallen silent"
        if status == Status.OK and fault:
            status, self.reason = Status.DEGRADED, fault
        lateral = self._profile.has_tire_model and ages[SIGNAL_INDEX["steering"]] < STALE_S
        longitudinal = self._profile.has_rear_forces and max(ages[index] for index in _TORQUE_SIGNALS) < STALE_S
        rear = status if lateral and now_ns >= self._torques_ns else max(status, Status.DEGRADED)
        rear = rear if longitudinal else Status.INVALID
        estimate = Estimate._make((now_ns, status, status if lateral else Status.INVALID, rear, *values))
        if self._profile.has_tire_model and not lateral:
            estimate = estimate._replace(**_NO_LATERAL)  # type: ignore[arg-type]
        if self._profile.has_rear_forces and not longitudinal:
            estimate = estimate._replace(**_NO_LONGITUDINAL)  # type: ignore[arg-type]
        return estimate

    def _velocity_status(self, values: list[float], imu_ns: int, scan_ns: int) -> tuple[Status, str]:
        now_ns, settings = self._window.end_ns, self._profile.estimator
        std = max(values[_VX_STD], values[_VY_STD])
        if now_ns - imu_ns > STALE_AFTER_NS:
            return Status.INVALID, "the IMU is silent"
        if not (std < settings.invalid_std_mps and isfinite(sum(values[: _VY_STD + 1]))):
            return Status.INVALID, "the velocity is too uncertain"
        if now_ns - scan_ns > _UNCONFIRMED_NS:
            return Status.DEGRADED, "no radar confirms the velocity"
        if now_ns < self._doubt_ns:
            return Status.DEGRADED, self._doubt
        if std > settings.ok_std_mps:
            return Status.DEGRADED, "the velocity is uncertain; are the radars calibrated?"
        return Status.OK, ""

    def _check_motion(self, values: list[float], ages: list[float]) -> None:
        """Doubts that cannot wait for the next scan, or that no scan could raise."""
        now_ns, inputs, vx = self._window.end_ns, self._window.inputs[-1], values[_VX]
        has_accel = ages[SIGNAL_INDEX["accel_y"]] < STALE_S
        if vx < -0.1:
            self.doubt("reversing, which looks the same as Doppler with the wrong sign", now_ns)
        if has_accel and ages[SIGNAL_INDEX["gyro_z"]] < STALE_S:
            sliding = inputs.item(INDEX["accel_y"]) - inputs.item(INDEX["gyro_z"]) * vx
            if abs(sliding) > _SLIDING_MPS2:
                self.doubt(
                    "the gyro and the accelerometer disagree, or the car is sliding fast", now_ns, _PROBATION_NS // 2
                )
        if max(abs(inputs.item(INDEX[f"{name}_change"])) / most for name, most in _SHOCKS.items()) > 1:
            self.doubt("the IMU took a shock", now_ns)
        if abs(inputs.item(INDEX["tire_drift"])) > _TIRE_DRIFT_MPS:
            self.alarm("the IMU and the tyres disagree", now_ns)
        unexplained, weight = inputs.item(INDEX["torque_doubt"]), G * self._profile.vehicle.mass_kg
        if unexplained > 0.03 * weight:
            self._torques_ns = now_ns + _PROBATION_NS
        if unexplained > 0.15 * weight:
            self.doubt("engine and brakes do not explain the acceleration", now_ns)
        if hypot(vx, values[_VY]) < 0.5 and min(ages[SIGNAL_INDEX[name]] for name in WHEEL_SPEEDS) >= NEVER_S:
            shaking = inputs.item(INDEX["accel_x_variance"]) > (3 * self._profile.imu.accel_noise_mps2) ** 2
            if not has_accel or shaking or abs(inputs.item(INDEX["gyro_z"])) > 0.05:
                detail = "the radars say at rest, but nothing confirms it; is Doppler ego-compensated?"
                self._health.note("estimator", "at_rest", detail, now_ns)
                self.doubt(detail, now_ns, 2 * SECOND)
