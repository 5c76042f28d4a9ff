"""How a simulated car and its sensors differ from their profile."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Flaws:
    """The defaults are none. Factors are the truth over the profile's value."""

    radar_late_s: Mapping[str, float] = field(default_factory=dict)  # by which its stamps are
    radar_drift: float = 0.0  # s/s, of the radars' clock
    doppler_gains: Mapping[str, float] = field(default_factory=dict)
    bends_deg: Mapping[str, float] = field(default_factory=dict)
    ins: tuple[float, ...] = (0.0, 1.0, 0.0)  # a GNSS/INS's yaw in degrees, its gain, and by how many s it is late
    imu_turned_deg: tuple[float, ...] = (0.0, 0.0, 0.0)  # roll, pitch, yaw
    imu_gains: tuple[float, ...] = (1.0,) * 6
    signals_late_s: float = 0.0
    steering_gain: float = 1.0
    steering_offset_deg: float = 0.0
    tire_growth: float = 0.0  # at 70 m/s
    engine: tuple[float, ...] = (1.0, 1.0)  # at idle and at the limiter
    brakes: float = 1.0
    brake_ratio: float = 1.0  # the front's gain over the rear's
    brake_swing: float = 0.0  # share by which warmth changes that, front and rear out of step
    drag: float = 1.0
    downforce: tuple[float, ...] = (1.0, 1.0)
    mass: float = 1.0
    yaw_inertia: float = 1.0
    locking: float = 1.0
    load_sensitivity: tuple[float, float] = (0.0, 0.0)  # powers of a tyre's load that cost it peak, and slope, per load

    @property
    def axle_brakes(self) -> tuple[float, float]:
        """The front's and the rear's factor on the brakes' torque."""
        return self.brakes * self.brake_ratio**0.5, self.brakes / self.brake_ratio**0.5


FLAWLESS = Flaws()


def draw_flaws(seed: int, radars: Iterable[str]) -> Flaws:
    """Of the sizes that an ordinary first day brings."""
    rng = np.random.default_rng([seed, 4])
    names = list(radars)

    def several(centre: float, spread: float, count: int) -> tuple[float, ...]:
        return tuple(rng.uniform(centre - spread, centre + spread, count).tolist())

    def one(centre: float, spread: float) -> float:
        return several(centre, spread, 1)[0]

    def per_radar(centre: float, spread: float) -> dict[str, float]:
        return dict(zip(names, several(centre, spread, len(names)), strict=True))

    return Flaws(
        radar_late_s=per_radar(one(0.03, 0.02), 0.012),
        doppler_gains=per_radar(1, 0.003),
        bends_deg=per_radar(0, 0.3),
        imu_turned_deg=several(0, 1.2, 3),
        imu_gains=several(1, 0.008, 6),
        signals_late_s=one(0.01, 0.01),
        steering_gain=one(1, 0.07),
        steering_offset_deg=one(0, 2.5),
        tire_growth=one(0.006, 0.006),
        engine=several(one(1, 0.18), 0.07, 2),
        brakes=one(1, 0.18),
        brake_swing=one(0.06, 0.06),
        drag=one(1, 0.12),
        downforce=several(one(1, 0.15), 0.08, 2),
        mass=one(1, 0.03),
        yaw_inertia=one(1, 0.15),
        locking=one(1, 0.3),
        ins=(one(0, 1.0), one(1, 0.001), one(0.02, 0.02)),
    )
