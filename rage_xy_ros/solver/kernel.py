"""Named symbols, and CasADi functions that read and write numpy arrays in place."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import casadi as ca

from rage_xy_ros.core.samples import Array
from rage_xy_ros.models.smooth import Expr
from rage_xy_ros.solver.native import quickest


class Symbols:
    """A symbolic vector whose entries are attributes. Names outside it read as their constant."""

    def __init__(self, names: Iterable[str], constants: Mapping[str, float] | None = None) -> None:
        names = list(names)
        self.vector, self._names = ca.SX.sym("s", len(names)), set(names)
        self._entries = {**(constants or {}), **{name: self.vector[i] for i, name in enumerate(names)}}

    def __contains__(self, name: str) -> bool:
        """Whether it is in the vector, and no constant."""
        return name in self._names

    def __getitem__(self, name: str) -> Expr:
        return self._entries[name]

    def __getattr__(self, name: str) -> Expr:
        try:
            return self._entries[name]
        except KeyError:
            raise AttributeError(name) from None


class Record:
    """Named expressions, in the order in which they were set. A lazy one makes a symbol for any name that is read."""

    _entries: dict[str, Expr]

    def __init__(self, lazy: bool = False) -> None:
        vars(self).update(_entries={}, _lazy=lazy)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __setitem__(self, name: str, value: Expr) -> None:
        self._entries[name] = value

    def __getitem__(self, name: str) -> Expr:
        if name not in self._entries and not self._lazy:
            raise AttributeError(f"no source has set {name} yet")
        return self._entries.setdefault(name, ca.SX.sym(name))

    def __setattr__(self, name: str, value: Expr) -> None:
        self[name] = value

    def __getattr__(self, name: str) -> Expr:
        return self[name]


def function(name: str, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> ca.Function:
    return ca.Function(name, list(inputs), [ca.densify(ca.SX(output)) for output in outputs], {"cse": True})


class Kernel:
    """Calls a function on fixed arrays; CasADi's ordinary call would cost more than the arithmetic."""

    def __init__(self, function: ca.Function, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        self._buffer, self.run = quickest(function).buffer()
        self._arrays = (inputs, outputs)  # the buffer holds bare pointers into them
        for index, array in enumerate(inputs):
            self._buffer.set_arg(index, _view(array, function.nnz_in(index)))
        for index, array in enumerate(outputs):
            self._buffer.set_res(index, _view(array, function.nnz_out(index)))


def _view(array: Array, size: int) -> memoryview:
    if array.size != size or not array.flags.c_contiguous:
        raise ValueError(f"expected {size} contiguous numbers, got shape {array.shape}")
    return array.reshape(-1).data
