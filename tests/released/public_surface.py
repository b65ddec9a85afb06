"""The public surface of the grainfem that is installed, as plain data."""

import argparse
import inspect

import grainfem
from grainfem.cli import parser


def arguments_of(function):
    """Name, kind and default of each argument. A default that is no plain value reads "given"."""

    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        return parameter.default if isinstance(parameter.default, bool | None) else "given"

    return [[name, item.kind.name, default(item)] for name, item in inspect.signature(function).parameters.items()]


def members_of(item):
    """The public members that grainfem itself defines, with the arguments of those that are methods."""
    own = [kind for kind in type(item).__mro__ if kind.__module__.startswith("grainfem")]
    names = {name for kind in own for name in (*vars(kind), *vars(kind).get("__annotations__", ()))}
    names = {name for name in names | set(vars(item)) if not name.startswith(("_", "model_")) or name == "__getitem__"}
    members = {name: getattr(item, name) for name in sorted(names)}
    return {name: arguments_of(member) if inspect.ismethod(member) else [] for name, member in members.items()}


def functions():
    found = {name: getattr(grainfem, name) for name in dir(grainfem)}
    return {name: arguments_of(item) if inspect.isfunction(item) else [] for name, item in found.items()}


def flags():
    (commands,) = (action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: [word for action in command._actions for word in action.option_strings or [action.metavar]]
        for name, command in (commands.choices | {"": parser()}).items()
    }


def case_keys():
    """Every dotted key of a case file."""
    schema = grainfem.schema()
    definitions = schema.get("$defs", {})

    def walk(node, key):
        node = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for name, inner in node.get("properties", {}).items():
            yield key + name
            yield from walk(inner, f"{key}{name}.")
        for inner in (*node.get("anyOf", ()), node.get("items")):
            if isinstance(inner, dict):
                yield from walk(inner, key)

    return sorted(set(walk(schema, "")))
