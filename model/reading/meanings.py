"""What the keys of a table mean. A string under a key, or under several that belong together, says so in Markdown.

Pydantic can read such strings too, but would do so at every start of the program.
"""

import ast
import inspect
from functools import cache
from types import ModuleType

from .base import Settings


@cache
def _classes(module: ModuleType) -> dict[str, ast.ClassDef]:
    return {node.name: node for node in ast.parse(inspect.getsource(module)).body if isinstance(node, ast.ClassDef)}


def own_meanings(table: type[Settings]) -> dict[tuple[str, ...], str]:
    """Of the keys that the class itself declares, in their order."""
    module, meanings, keys = inspect.getmodule(table), {}, list[str]()
    for statement in _classes(module)[table.__name__].body:
        match statement:
            case ast.AnnAssign(target=ast.Name(id=name)) if name in table.model_fields:
                keys.append(table.model_fields[name].alias or name)
            case ast.Expr(value=ast.Constant(value=str(words))) if keys:
                meanings[tuple(keys)], keys = " ".join(words.split()), []
    return meanings


def meanings_of(table: type[Settings]) -> dict[str, str]:
    """By key, with those that the table inherits."""
    bases = [base for base in reversed(table.__mro__) if issubclass(base, Settings)]
    return {key: words for base in bases for keys, words in own_meanings(base).items() for key in keys}
