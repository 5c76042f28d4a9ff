"""Printing a measured figure beside its target."""

from collections.abc import Sequence

import numpy as np


def line(what: str, measured: str, target: str = "", met: bool | np.bool_ = True) -> bool:
    print(f"  {what:52}{measured:40}" + (f"{target}: {'met' if met else 'MISSED'}" if target else ""), flush=True)
    return bool(met)


def growth_mb(sizes_mb: Sequence[float]) -> float:
    """From the second tenth of a run, when caches have filled, to the last."""
    tenths = np.array_split(np.array(sizes_mb), 10)
    return float(np.median(tenths[-1]) - np.median(tenths[1]))
