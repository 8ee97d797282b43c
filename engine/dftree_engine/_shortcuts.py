"""Gives embedded classes a compiled `Shortcut` for each method that needs no Python.

Which argument goes in which slot is written once, in the method. So we call it with a marker for
each argument, and see where those end up.
"""

import inspect
from collections.abc import Callable, Iterable
from itertools import takewhile
from types import FunctionType, SimpleNamespace
from typing import TypeVar

from dftree._packed.batch import Call
from dftree.errors import InvalidArgument
from dftree_engine._core import Shortcut

C = TypeVar("C", bound=type)
NOT_PICKLED = dict.fromkeys(("_core", "_lock", "_direct"))
_RECORDER = SimpleNamespace(_call=lambda call: call)


class _Marker:
    def __init__(self, name: str) -> None:
        self.name = name


def with_shortcuts(calls: type) -> Callable[[C], C]:
    """For a subclass of `calls`. Where its `_direct` is not `None`, that stands in for `_call`."""

    def decorate(cls: C) -> C:
        for name, method in vars(calls).items():
            if not name.startswith("_") and (shortcut := _shortcut(method)) is not None:
                setattr(cls, name, shortcut)
        return cls

    return decorate


def _shortcut(method: FunctionType) -> Shortcut | None:
    _, *parameters = inspect.signature(method).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    slots: dict[str, int] = {}
    for each in parameters:
        slots |= _slots(method, {*required, each.name})
    if not slots.keys() >= set(required):
        return None
    positional = (each.name for each in parameters if each.kind is not each.KEYWORD_ONLY)
    defaults = method(_RECORDER, **dict.fromkeys(required))
    return Shortcut(method, defaults, slots, takewhile(slots.__contains__, positional), required)


def _slots(method: FunctionType, names: Iterable[str]) -> dict[str, int]:
    """Of those arguments that the method passes on untouched."""
    try:
        call: Call = method(_RECORDER, **{name: _Marker(name) for name in names})
    except InvalidArgument:
        return {}
    return {each.name: slot for slot, each in enumerate(call[1:]) if isinstance(each, _Marker)}
