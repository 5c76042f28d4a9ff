"""Running CasADi functions on numpy arrays in place."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import casadi as ca
import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver import libraries

_recordings: list[list[ca.Function]] = []


class Kernel:
    """Calls a function on fixed arrays; CasADi's ordinary call would cost more than the arithmetic."""

    def __init__(self, function: ca.Function, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        for recording in _recordings:
            recording.append(function)
        library = libraries.load(function)
        self._buffer, self.run = (function if library is None else library).buffer()
        self._arrays = (inputs, outputs)  # the buffer holds bare pointers into them
        for index, array in enumerate(inputs):
            self._buffer.set_arg(index, _view(array, function.nnz_in(index)))
        for index, array in enumerate(outputs):
            self._buffer.set_res(index, _view(array, function.nnz_out(index)))


class Numbers:
    """A kernel's argument, filled by the names of the `Symbols` that it stands for."""

    def __init__(self, names: Sequence[str]) -> None:
        self.vector = np.zeros(len(names))
        self._places = {name: place for place, name in enumerate(names)}

    def set(self, **values: float) -> None:
        for name, value in values.items():
            self.vector[self._places[name]] = value


def _view(array: Array, size: int) -> memoryview:
    if array.size != size or not array.flags.c_contiguous:
        raise ValueError(f"expected {size} contiguous numbers, got shape {array.shape}")
    return array.reshape(-1).data


@contextmanager
def recorded() -> Iterator[list[ca.Function]]:
    """The functions for which kernels are made meanwhile."""
    _recordings.append([])
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()
