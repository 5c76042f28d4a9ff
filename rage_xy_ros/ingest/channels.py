"""Named channels, as a log or a DBC gives them, gathered into the messages that the readers take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from rage_xy_ros.core.errors import UserError, nearest

CHANNELS = "/"  # stands for the topic of an input that has none


def folded(name: str) -> str:
    """Names match whatever their letter case."""
    return name.strip().casefold()


class Row(NamedTuple):
    """Some channels at one time. NaN is no sample."""

    places: Mapping[str, int]  # in the values, by folded name
    values: Sequence[float]


class Channels(dict[str, float]):
    """A message whose fields are channels, under the names that the profile gives."""


class Gatherer:
    """One input's channels may each have their own clock. It gives a message once all have had a sample."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {name: folded(name) for name in names}
        self._fresh = Channels()

    def __call__(self, row: Row) -> Channels | None:
        for name, key in self._names.items():
            if (place := row.places.get(key)) is not None and (value := row.values[place]) == value:
                self._fresh[name] = value
        if len(self._fresh) < len(self._names):
            return None
        message = self._fresh
        self._fresh = Channels()
        return message


def check_channels(wanted: Mapping[str, Sequence[str]], present: Iterable[str], holder: str) -> None:
    """`wanted` are each key's."""
    known = {folded(name): name for name in present}
    for key, names in wanted.items():
        for name in (name for name in names if folded(name) not in known):
            raise UserError(f"{key}: {holder} has no channel {name}; {nearest(name, known.values())}")


def distinct(names: Iterable[str]) -> list[str]:
    """A repeated name gets _2, _3 and so on."""
    taken: dict[str, str] = {}
    for name in names:
        own = name
        count = 1
        while folded(own) in taken:
            own = f"{name}_{(count := count + 1)}"
        taken[folded(own)] = own
    return list(taken.values())
