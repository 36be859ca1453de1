"""What programs are written against, read from whichever netshift is imported."""

import dataclasses
import inspect
import re

import typer.main

import netshift
import netshift.producer
from netshift.cli.app import build_app

ROUTES = ("/", "/metrics", "/healthz", "/readyz", "/page/streams", "/page/stream?id=monitoring")


def commands(group=None, path=()):
    """Each command that runs, by its words: `streams export`."""
    group = group or typer.main.get_command(build_app())
    yield " ".join(path), group
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*path, name))


def flags():
    """For each command, each flag's spelling or argument's position, and how it is given."""
    found = {}
    for name, command in commands():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        found[name] = {
            word: {"required": each.required, "switch": getattr(each, "is_flag", False)}
            for each in command.params
            for word in (
                [f"#{arguments.index(each)}"] if each in arguments else each.opts + each.secondary_opts
            )
        }
    return found


def schema_keys(model):
    """Each key's dotted path, with the words that it may be. `*` stands for a name of the user's."""
    schema, found = model.model_json_schema(), {}

    def visit(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        found[path] = sorted({*found.get(path, ()), *node.get("enum", ())})
        for name, child in node.get("properties", {}).items():
            visit(child, f"{path}.{name}".lstrip("."))
        for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items")):
            if child:
                visit(child, path)
        if isinstance(child := node.get("additionalProperties"), dict):
            visit(child, f"{path}.*")

    visit(schema, "")
    return found


def _parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name, "default": _default(each)}
        for each in inspect.signature(function).parameters.values()
    ]


def _default(parameter):
    return None if parameter.default is parameter.empty else repr(parameter.default)


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("netshift")]
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = {*fields, *getattr(kind, "model_fields", ()), *(name for base in own for name in vars(base))}
    return {name for name in names if not name.startswith("_") or name in ("__init__", "__enter__")}


def python_names():
    """Each public name, with its parameters if it is a function."""
    found = {}
    for module in (netshift, netshift.producer):
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            found[path] = None if inspect.isclass(value) else _parameters(value)
            for member in sorted(_members(value)) if inspect.isclass(value) else ():
                attribute = getattr(value, member, None)
                is_code = inspect.isfunction(attribute) or inspect.ismethod(attribute)
                found[f"{path}.{member}"] = _parameters(attribute) if is_code else None
    return found


def metrics(worker):
    """Each of a running worker's metrics, with its type and its labels."""
    text = worker.get("/metrics")[1]
    found = {name: [kind] for name, kind in re.findall(r"^# TYPE (netshift_\w+) (\w+)", text, re.MULTILINE)}
    for name, labels in re.findall(r"^(netshift_\w+)\{(.*)\}", text, re.MULTILINE):
        if name in found:
            found[name][1:] = sorted(re.findall(r'(\w+)="', labels))
    return found
