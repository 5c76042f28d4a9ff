"""One finding of `rage-xy check`."""

from collections.abc import Mapping
from math import ceil, log10
from typing import Any, NamedTuple

import numpy as np


class Advice(NamedTuple):
    key: str
    evidence: str
    value: Any = None  # None where no setting can correct it
    beside: Mapping[str, Any] = {}  # further keys that must change with it
    std: Any = None  # of the value, in its shape; None where that is exact, as a sign or a unit is
    rough: bool = False  # whether that is large beside the value or the change

    @property
    def settings(self) -> dict[str, Any]:
        """Rounded as they are printed, so that what is printed is what was tried."""
        return {} if self.value is None else {self.key: _rounded(self.value, self.std), **self.beside}

    @property
    def subject(self) -> str:
        """The sensor or section. A setting of the estimator stands alone: other doubts of it are not its fault."""
        named = self.key.startswith(("radars.", "velocities.", "signals.", "estimator."))
        return ".".join(self.key.split(".")[: 1 + named])

    @property
    def fix(self) -> str:
        return "; ".join(f"set {key}: {_text(value)}" for key, value in self.settings.items())

    def __str__(self) -> str:
        if not self.fix:
            return f"{self.key}: {self.evidence}"
        if self.std is None:
            return f"{self.key}: {self.evidence}; {self.fix}"
        known = f"this value is {'rough: ' * self.rough}good to about {np.max(self.std):.2g}"
        return f"{self.key}: {self.evidence}; {known}; {self.fix}"


def _rounded(value: Any, std: Any) -> Any:
    """To no more digits than its deviation bears."""
    if isinstance(value, list):
        return [_rounded(*pair) for pair in zip(value, std or [None] * len(value), strict=True)]
    if isinstance(value, float) and std:
        return round(float(value), ceil(-log10(std)) + 1) + 0.0
    if isinstance(value, float):
        return round(float(value), 3) if abs(value) >= 10 else float(f"{value:.5g}") + 0.0
    return value


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value) or '""'
