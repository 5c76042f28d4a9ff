"""Any kind of fault in any signal of the simulated car, drawn from a seed, with the verdict that it must get."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from math import degrees, inf, radians
from typing import Any

import numpy as np

from harness.faults import Fault
from rage_xy_ros.core.samples import BRAKES, ENGINE, IMU_SIGNALS, LOADS, SECOND, WHEEL_SPEEDS
from rage_xy_ros.core.samples import MOTORS as MOTOR_SIGNALS
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, MOTORS, SIGNALS, Message

# Topic, field, and the place in it.
_PLACES: dict[str, tuple[str, str, str | int | None]] = {
    **{name: (IMU, "linear_acceleration", name[-1]) for name in IMU_SIGNALS[:3]},
    "gyro_z": (IMU, "angular_velocity", "z"),
    "steering": (JOINTS, "position", 0),
    **{name: (JOINTS, "velocity", place) for place, name in enumerate(WHEEL_SPEEDS, start=1)},
    **{name: (SIGNALS, "brake_pressure", place) for place, name in enumerate(BRAKES)},
    **{name: (SIGNALS, "wheel_load", place) for place, name in enumerate(LOADS)},
    **{name: (MOTORS, "effort", place % len(WHEEL_SPEEDS)) for place, name in enumerate(MOTOR_SIGNALS)},
    **{name: (SIGNALS, name, None) for name in ("gear", "throttle", "engine_rpm")},
}
_SIGNED = ("accel_x", "accel_y", "gyro_z", "steering")
# By a name's first word. Each is well beyond what is learned.
_OFFSETS = {"accel": 8.0, "gyro": 0.3, "steering": radians(12), "wheel": 25.0, "brake": 8e5, "load": 1500.0}
_OFFSETS |= {"gear": 1.0, "throttle": 0.4, "engine": 1500.0, "torque": 120.0}
_UNITS = {"accel": 9.81, "gyro": degrees(1), "steering": degrees(1), "wheel": 9.5493, "brake": 1e-5, "load": 1 / 9.81}
_UNITS |= {"throttle": 100.0, "engine": 0.10472, "torque": 7.0}
_PERIODS = {"accel": 655.36, "gyro": 11.438, "steering": 2 * np.pi}
_DELAY_NS = 4 * SECOND // 10


@dataclass(frozen=True)
class SignalFault:
    kind: str
    signal: str
    value: float = 0.0
    other: str = ""  # with which it is swapped

    def __str__(self) -> str:
        return f"{self.signal} {self.kind} {self.other or (f'{self.value:.3g}' if self.value else '')}".strip()

    @property
    def signals(self) -> set[str]:
        return {self.signal, self.other} - {""}

    @property
    def verdict(self) -> str:
        return "frozen" if self.kind == "dead" else self.kind

    def inject(self, messages: Iterable[Message], start: float = -inf, end: float = inf) -> Iterator[Message]:
        change = self._change()

        def effect(message: Any) -> list[Any]:
            value = _read(message, self.signal)
            if self.other:
                own = value
                value = _read(message, self.other)
                _write(message, self.other, own)
            _write(message, self.signal, change(value, get_stamp(message)))
            return [message]

        return Fault((_PLACES[self.signal][0],), effect).inject(messages, start, end)

    def _change(self) -> Callable[[float, int], float]:
        """A fresh one for each injection, since some remember what they have seen."""
        past: deque[tuple[int, float]] = deque()

        def remembered(value: float, stamp_ns: int) -> float:
            if self.kind == "delayed" or not past:
                past.append((stamp_ns, value))
            while len(past) > 1 and past[1][0] <= stamp_ns - _DELAY_NS:
                past.popleft()
            return past[0][1]

        plain: dict[str, Callable[[float], float]] = {
            "dead": lambda _: 0.0,
            "swapped": lambda value: value,
            "offset": lambda value: value + self.value,
            "no_gravity": lambda value: value - 9.81,
            "scale": lambda value: value * self.value,
            "flipped": lambda value: -value,
            "sign_lost": abs,
            "wrapped": lambda value: value % self.value,
        }
        return (lambda value, _: plain[self.kind](value)) if self.kind in plain else remembered


def _read(message: Any, signal: str) -> float:
    _, name, place = _PLACES[signal]
    field = getattr(message, name)
    return float(field if place is None else getattr(field, place) if isinstance(place, str) else field[place])


def _write(message: Any, signal: str, value: float) -> None:
    _, name, place = _PLACES[signal]
    if place is None:
        setattr(message, name, round(value) % 256 if signal == "gear" else value)  # it travels as one byte
    elif isinstance(place, str):
        setattr(getattr(message, name), place, value)
    else:
        getattr(message, name)[place] = value


def every_signal_fault(motors: Collection[str] = ()) -> Iterator[SignalFault]:
    """On a car with an engine, or with these `motors`."""
    lacking = {*MOTOR_SIGNALS, *ENGINE * bool(motors)} - {*motors}
    for signal in (signal for signal in _PLACES if signal not in lacking):
        family = signal.split("_")[0]
        yield from (SignalFault(kind, signal) for kind in ("dead", "flipped"))
        if signal == "accel_z":
            yield SignalFault("no_gravity", signal)
        else:
            yield SignalFault("offset", signal, _OFFSETS[family])
        yield SignalFault("frozen", signal)
        if family in _UNITS:
            yield SignalFault("scale", signal, _UNITS[family])
        if family in ("gyro", "wheel", "load", "engine"):
            yield SignalFault("scale", signal, 0.5)
        if signal in _SIGNED:
            yield from (SignalFault("sign_lost", signal), SignalFault("wrapped", signal, _PERIODS[family]))
        if signal in _SIGNED or family == "wheel":
            yield SignalFault("delayed", signal)
    pairs = [("accel_x", "accel_y"), ("load_fl", "load_fr"), ("load_rl", "load_rr"), ("brake_fl", "brake_rl")]
    pairs += [("wheel_fl", "wheel_fr"), ("wheel_rl", "wheel_rr"), ("wheel_fr", "wheel_rr"), ("wheel_fl", "wheel_rr")]
    yield from (SignalFault("swapped", first, other=second) for first, second in pairs)


def draw(rng: np.random.Generator, motors: Collection[str] = ()) -> SignalFault:
    """Each kind is as likely as any other."""
    faults = list(every_signal_fault(motors))
    kind = rng.choice(sorted({fault.kind for fault in faults}))
    return rng.choice([fault for fault in faults if fault.kind == kind])  # type: ignore[arg-type, no-any-return]
