"""Telling a user's controllers apart, which are plain Python and so cannot be traced like terms."""

from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def listing(function: Callable[..., Any]) -> list[str]:
    """Its code and all that it reads, in a form that is the same in every process."""
    return list(_described(function, set()))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in (constant for constant in code.co_consts if isinstance(constant, CodeType)):
        yield from _names(inner)


def _described(item: Any, seen: set[int]) -> Iterator[str]:
    parts: Any = ()
    if isinstance(item, CodeType):
        parts = item.co_code, item.co_names, item.co_consts
    elif isinstance(item, FunctionType) and id(item) not in seen:
        seen.add(id(item))
        is_users = item.__module__ is None or not item.__module__.startswith(("numpy", "scipy", "grainfem"))
        read = [item.__globals__.get(name) for name in _names(item.__code__)] if is_users else []
        enclosed = [cell.cell_contents for cell in item.__closure__ or ()]
        parts = item.__code__, item.__defaults__, item.__kwdefaults__, enclosed, read
    elif isinstance(item, list | tuple | dict | np.ndarray):
        parts = (
            item.items() if isinstance(item, dict) else item.ravel().tolist() if isinstance(item, np.ndarray) else item
        )
    elif isinstance(item, set | frozenset):
        parts = sorted(map(repr, item))
    elif " at 0x" not in (text := getattr(item, "__name__", "") if isinstance(item, ModuleType) else repr(item)):
        yield text
    elif id(item) not in seen:
        seen.add(id(item))
        parts = [getattr(item, "__dict__", None)]
    for part in parts:
        yield from _described(part, seen)
