"""The declaration of a column of Python objects."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

from dftree._limits import shown
from dftree._values.column_types import Declaration
from dftree.errors import InvalidArgument

Operator = Callable[[Any, Any], Any]


class Objects(Declaration):
    """A column type for any Python objects, with named operators on them.

    An operator takes two values and returns a new one, changing neither. It must be associative,
    but need not commute or have an inverse. A vertex whose value was never set holds `default`.
    In a column of `Objects(...) | None` it holds `None`, which the operators never see.
    """

    def __init__(self, operators: Mapping[str, Operator], *, default: object = None) -> None:
        if not isinstance(operators, Mapping):
            raise InvalidArgument(f"operators must map names to functions, not {shown(operators)}")
        for name, function in operators.items():
            if not isinstance(name, str) or not callable(function):
                raise InvalidArgument(f"operator {shown(name)} must be a name with a function")
        self._operators = dict(operators)
        self._default = default

    @property
    def operators(self) -> Mapping[str, Operator]:
        return MappingProxyType(self._operators)

    @property
    def default(self) -> Any:
        return self._default

    def __repr__(self) -> str:
        return f"Objects({list(self.operators)}, default={self.default!r})"
