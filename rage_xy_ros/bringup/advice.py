"""One finding of `rage-xy check`."""

from typing import NamedTuple


class Advice(NamedTuple):
    key: str
    evidence: str
    value: object = None  # None where no setting can mend it

    def __str__(self) -> str:
        fix = "" if self.value is None else f"; set {self.key}: {_text(self.value)}"
        return f"{self.key}: {self.evidence}{fix}"


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return repr(round(float(value), 3) if abs(value) >= 10 else float(f"{value:.5g}") + 0.0)
    return str(value)
