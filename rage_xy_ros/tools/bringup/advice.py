"""One finding of `rage-xy check`."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Advice(NamedTuple):
    key: str
    evidence: str
    value: Any = None  # None where no setting can mend it
    beside: Mapping[str, Any] = {}  # further keys that must change with it

    @property
    def settings(self) -> dict[str, Any]:
        """Rounded as they are printed, so that what is printed is what was tried."""
        return {} if self.value is None else {k: _rounded(v) for k, v in {self.key: self.value, **self.beside}.items()}

    @property
    def subject(self) -> str:
        """The sensor or section."""
        return ".".join(self.key.split(".")[: 2 if self.key.startswith(("radars.", "signals.")) else 1])

    @property
    def fix(self) -> str:
        return "; ".join(f"set {key}: {_text(value)}" for key, value in self.settings.items())

    def __str__(self) -> str:
        return f"{self.key}: {self.evidence}" + (f"; {self.fix}" if self.fix else "")


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return [_rounded(part) for part in value]
    if isinstance(value, float):
        return round(float(value), 3) if abs(value) >= 10 else float(f"{value:.5g}") + 0.0
    return value


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value) or '""'
