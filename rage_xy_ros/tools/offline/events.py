"""What the crew told the nodes, for `rage-xy run --event`."""

import argparse
import re
from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # the command reads its arguments before it loads numpy
    from rage_xy_ros.estimator.mhe import MovingHorizonEstimator

_NUMBER = r"\d{1,9}(?:\.\d+)?"
_PATTERNS = {"lap": r"\d{1,9}", "time": rf"(?:\d{{1,4}}:){{0,2}}{_NUMBER}", "mass": _NUMBER, "tires": r"\S+"}


class Event(NamedTuple):
    text: str
    lap: float = inf
    time_s: float = inf  # from the first estimate
    mass_kg: float | None = None
    tire_set: str | None = None

    def tell(self, mhe: "MovingHorizonEstimator") -> None:
        if self.mass_kg is not None:
            mhe.set_mass(self.mass_kg)
        if self.tire_set is not None:
            mhe.fit_tires(self.tire_set)


def event(text: str) -> Event:
    pairs = [part.partition("=")[::2] for part in re.split(r"[,;\s]+", re.sub(r"\s*=\s*", "=", text.strip()))]
    given = {key.lower().replace("tyres", "tires"): value for key, value in pairs}
    readable = all(key in _PATTERNS and re.fullmatch(_PATTERNS[key], value) for key, value in given.items())
    if not (readable and len(given) == len(pairs) > 1 and len(given.keys() & {"lap", "time"}) == 1):
        raise argparse.ArgumentTypeError(f"{text!r} is not like lap=5,mass=790,tires=wet or time=12:30,tires=A")
    parts = reversed(given.get("time", "inf").split(":"))
    return Event(
        text,
        lap=float(given.get("lap", inf)),
        time_s=sum(float(part) * 60**place for place, part in enumerate(parts)),
        mass_kg=float(given["mass"]) if "mass" in given else None,
        tire_set=given.get("tires"),
    )


class Schedule:
    """`told` has each event that has come due, with the number of steps before it."""

    def __init__(self, events: Sequence[Event]) -> None:
        self.waiting = list(events)
        self.told: list[tuple[int, Event]] = []
        self._steps = 0

    def follow(self, mhe: "MovingHorizonEstimator", seconds: float, lap: int) -> None:
        """Before each step."""
        for due in [one for one in self.waiting if seconds >= one.time_s or lap == one.lap]:
            self.waiting.remove(due)
            self.told.append((self._steps, due))
            due.tell(mhe)
        self._steps += 1
