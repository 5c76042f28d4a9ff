"""CasADi expressions by name."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import casadi as ca

from rage_xy_ros.models.smooth import Expr


class Record:
    """Expressions as attributes or as items. `lookup` is asked for those that have not been set."""

    _entries: dict[str, Expr]

    def __init__(self, lookup: Callable[[str], Expr] | None = None) -> None:
        vars(self).update(_entries={}, _lookup=lookup)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __setitem__(self, name: str, value: Expr) -> None:
        self._entries[name] = value

    def __getitem__(self, name: str) -> Expr:
        if name not in self._entries and not self._lookup:
            raise AttributeError(f"{name} is not declared")
        return self._entries[name] if name in self._entries else self._lookup(name)

    def __getattr__(self, name: str) -> Expr:
        return self[name]

    def __setattr__(self, name: str, value: Expr) -> None:
        self[name] = value


class Symbols(Record):
    """The entries of a symbolic `vector`. Constants read as their values, but are not `in` it."""

    def __init__(self, names: Iterable[str], constants: Mapping[str, float] | None = None) -> None:
        super().__init__(constants.__getitem__ if constants else None)
        self._entries.update({name: ca.SX.sym(name) for name in names})
        vars(self)["vector"] = ca.vertcat(ca.SX(0, 1), *self._entries.values())

    def or_zero(self, name: str) -> Expr:
        return self._entries.get(name, 0)


class LazySymbols(dict[str, Expr]):
    """Makes a symbol for any name that is read."""

    def __missing__(self, name: str) -> Expr:
        return self.setdefault(name, ca.SX.sym(name))

    def vector(self, names: Iterable[str]) -> Expr:
        return ca.vertcat(*(self[name] for name in names))


def function(name: str, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> ca.Function:
    return ca.Function(name, list(inputs), [ca.densify(ca.SX(output)) for output in outputs], {"cse": True})
