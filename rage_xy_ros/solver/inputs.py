"""Which factor sets each input and which may read it. The order of the factors does not matter."""

from collections.abc import Mapping, Sequence

import casadi as ca

from rage_xy_ros.models.smooth import Expr
from rage_xy_ros.solver.factor import Factor
from rage_xy_ros.solver.symbols import LazySymbols, Record

_COMMON = ""  # the owner of the inputs that every factor may read


class FormulationError(Exception):
    """The factors do not fit together."""


class Inputs:
    def __init__(self, factors: Sequence[Factor]) -> None:
        self._factors = {type(factor).__name__: factor for factor in factors}
        self.old = LazySymbols()  # at the previous node
        self.new = LazySymbols()  # at this one
        self.definitions: dict[str, Expr] = {}
        self._owners: dict[str, str] = {}
        self._reads: set[tuple[str, str]] = set()

    def view(self, factor: Factor, symbols: LazySymbols) -> Record:
        def read(name: str) -> Expr:
            if (owner := self._factors.get(factor.takes.get(name, ""))) and not owner.active:
                return 0.0
            self._reads.add((type(factor).__name__, name))
            return symbols[name]

        return Record(read)

    def define(self, values: Mapping[str, Expr] | Record, factor: Factor | None = None) -> None:
        owner = type(factor).__name__ if factor else _COMMON
        for name in values:
            if self._owners.setdefault(name, owner) != owner:
                raise FormulationError(f"{owner} sets {name}, which {self._owners[name] or 'every node'} has already")
            self.definitions[name] = values[name]

    def check_reads(self) -> None:
        for reader, name in sorted(self._reads):
            if (owner := self._owners.get(name)) is None:
                raise FormulationError(f"{reader} reads {name}, which no factor sets")
            if owner not in (_COMMON, reader, self._factors[reader].takes.get(name)):
                raise FormulationError(f'{reader} reads {name}; add {owner}="{name}" to its `takes`')

    def resolved(self) -> Expr:
        """The definitions, with each input that one takes of another written out."""
        symbols = self.new.vector(self.definitions)
        values = ca.vertcat(*self.definitions.values())
        for _ in range(len(self.definitions).bit_length()):  # each round doubles the depth that is resolved
            values = ca.substitute(values, symbols, values) if ca.depends_on(values, symbols) else values
        if ca.depends_on(values, symbols):
            circle = [name for name in self.definitions if ca.depends_on(values, self.new[name])]
            raise FormulationError(f"these inputs depend on each other within one node: {', '.join(circle)}")
        return values
