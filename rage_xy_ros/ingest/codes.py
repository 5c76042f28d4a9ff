"""Values of the car's signals that are no measurements: "not available" codes, and wheel speeds held at a crawl."""

from dataclasses import dataclass
from math import inf, nan

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import CRAWL_MPS, SECOND, SIGNALS, WHEEL_SPEEDS
from rage_xy_ros.models.vehicle import G

# By a name's first word, how far no signal rises from one sample to the next. A wheel's is in m/s, a load's in weights.
_JUMPS = {"steering": 0.3, "wheel": 40.0, "gear": 7.5, "engine": 15_000.0, "brake": 2e7, "load": 3.0}
_CODES = ("6.5535", "3.2767")  # all bits set, in decimal units
_CODE_JUMP = 0.1  # these need only this share of a jump
_HELD_NS = 3 * SECOND // 20  # a wheel that still crawled would have passed another tooth by then


@dataclass
class _Signal:
    jump: float
    crawl: float  # 0 unless it is a wheel's speed
    last: float = nan  # that was believed
    since_ns: int = 0  # when it last changed
    slowing: bool = False
    suspect: float | None = None


class Codes:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._health = health
        car = profile.vehicle
        per_mps = 1 / (car.wheel_radius_m or inf)
        units = {"wheel": per_mps, "load": car.mass_kg * G}
        self._signals = [
            _Signal(_JUMPS.get(kind, inf) * units.get(kind, 1) or inf, (name in WHEEL_SPEEDS) * CRAWL_MPS * per_mps)
            for name, kind in ((name, name.split("_")[0]) for name in SIGNALS)
        ]

    def measured(self, index: int, value: float, stamp_ns: int) -> float | None:
        """The value to use, if any."""
        signal = self._signals[index]
        rise = abs(value) - abs(signal.last)
        if (signal.suspect is not None or rise > _CODE_JUMP * signal.jump) and self._is_code(index, value, stamp_ns):
            return None
        if rise:
            signal.last = value
            signal.since_ns = stamp_ns
            signal.slowing = rise < 0
        elif signal.slowing and 0 < abs(value) < signal.crawl and stamp_ns - signal.since_ns > _HELD_NS:
            detail = f"holds {value:.3g} rad/s at a crawl, as a sensor does that waits for a tooth; it is read as 0"
            self._health.note(SIGNALS[index], "held", detail, stamp_ns)
            return 0.0
        return value

    def _is_code(self, index: int, value: float, stamp_ns: int) -> bool:
        """A jump is a code if it repeats exactly or ends at once. If the signal goes on from there, it is believed."""
        signal = self._signals[index]
        suspect = signal.suspect
        signal.suspect = None
        if suspect is None:
            jumped = abs(value) - abs(signal.last) > signal.jump or f"{abs(value):.4e}".startswith(_CODES)
            signal.suspect = value if jumped else None
        elif value == suspect or abs(value - signal.last) < abs(value - suspect):
            detail = f'jumped to {suspect:.5g}, which is taken for a "not available" code and dropped'
            self._health.note(SIGNALS[index], "not_available", detail, stamp_ns)
            signal.suspect = suspect if value == suspect else None
        return signal.suspect is not None
