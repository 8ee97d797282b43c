"""Usage: python within.py ROOT surface HOST:PORT

Prints, as JSON, what the packages offer: for each public thing, its facts. It has to read every
release, so it uses no private name of theirs. The server is there to get handles from.
"""

import argparse
import asyncio
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import os
import pkgutil
import re
import runpy
import sys
import typing
from collections import defaultdict
from unittest import mock

from google.protobuf.descriptor_pb2 import FileDescriptorProto
from prometheus_client import REGISTRY
from within import PACKAGES

# A fact that starts so is a demand on the caller: it may go, but a new one may not come.
NEEDS = "needs"
PROTOCOLS = """len iter contains getitem call bool enter exit aenter aexit aiter await"""
surface = defaultdict(set)


def shown(value):
    return re.sub(r" at 0x\w+", "", repr(value))


def modules():
    for name in PACKAGES:
        yield (package := importlib.import_module(name))
        for found in pkgutil.walk_packages(package.__path__, f"{name}."):
            if not found.name.endswith("__main__"):
                with contextlib.suppress(ModuleNotFoundError):  # it is for an absent extra
                    yield importlib.import_module(found.name)


def add_parameters(label, function, skip=0):
    surface[label].add("callable")
    for position, each in enumerate(list(inspect.signature(function).parameters.values())[skip:]):
        facts = surface[label]
        if each.kind is each.VAR_KEYWORD:
            facts |= {f"takes {name} by keyword" for name in keywords(function, each)}
        elif each.kind is each.VAR_POSITIONAL:
            facts.add(f"takes any number at position {position}")
        else:
            if each.kind is not each.KEYWORD_ONLY:
                facts.add(f"takes {each.name} at position {position}")
            if each.kind is not each.POSITIONAL_ONLY:
                facts.add(f"takes {each.name} by keyword")
            if each.default is each.empty:
                facts.add(f"{NEEDS} {each.name}")
            else:
                facts.add(f"{each.name} defaults to {shown(each.default)}")


def keywords(function, parameter):
    """The names that `**options: Unpack[Options]` stands for."""
    if found := re.fullmatch(r"[\w.]*Unpack\[([\w.]+)\]", str(parameter.annotation)):
        options = typing.get_args(parameter.annotation)
        return (options[0] if options else function.__globals__[found[1]]).__annotations__
    return ["anything"]


def add_members(label, owner):
    """Of a class or of an object."""
    special = [f"__{name}__" for name in PROTOCOLS.split()]
    for name in dir(owner):
        if name[0] == "_" and name not in special:
            continue
        if isinstance(owner, type) and issubclass(owner, Exception) and hasattr(Exception, name):
            continue
        member = inspect.getattr_static(owner, name)
        surface[f"{label}.{name}"].add("exists")
        if inspect.isfunction(member):
            add_parameters(f"{label}.{name}", member, skip=1)
        elif isinstance(member, staticmethod | classmethod):
            add_parameters(f"{label}.{name}", getattr(owner, name))
        elif isinstance(owner, type) and isinstance(member, int | str):
            surface[f"{label}.{name}"].add(f"is {member!r}")


def add_names(module):
    surface[module.__name__].add("exists")
    for name in getattr(module, "__all__", []):
        label, thing = f"{module.__name__}.{name}", getattr(module, name)
        surface[label].add("exists")
        if inspect.isfunction(thing):
            add_parameters(label, thing)
        elif isinstance(thing, type):
            bases = (base.__name__ for base in thing.__mro__[1:] if "._" not in base.__module__)
            surface[label] |= {f"is a {base}" for base in bases}
            # Users get these from a client, and never make them.
            if inspect.isfunction(thing.__init__) and "Remote" not in name:
                add_parameters(label, thing.__init__, skip=1)
            add_members(label, thing)
            for field in dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else []:
                surface[f"{label}.{field.name}"].add("exists")


async def add_objects(address):
    """What only an object shows: its attributes, and the objects of private classes."""
    from dftree.errors import BatchError
    from dftree_client import AsyncClient, Client
    from dftree_engine import Forest, Graph, Objects

    with Client(address) as client:
        forests = [Forest(), client.create_forest("f")]
        graphs = [Graph(), client.create_graph("g")]
        async with AsyncClient(address) as other:
            forests.append(await other.forest("f"))
            graphs.append(await other.graph("g"))
        client.drop_forest("f")
        client.drop_graph("g")
    for each in (*forests, *graphs, client, other, Objects({}), BatchError({}, [])):
        add_members(f"a {type(each).__name__}", each)
    for each in (*forests, *graphs):
        add_members(f"a {type(each).__name__}.many", each.many)
    for each in forests:
        add_members(f"a {type(each).__name__}.batch()", each.batch())


def add_wire(module):
    file = FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    surface[file.name] |= {f"{key.name} is {value}" for key, value in file.options.ListFields()}
    for service in file.service:
        for rpc in service.method:
            surface[f"{file.package}.{service.name}/{rpc.name}"].add(" ".join(str(rpc).split()))
    scopes = [(file.package, file.enum_type, file.message_type)]
    for scope, enums, messages in scopes:
        for enum in enums:
            surface[f"{scope}.{enum.name}"] |= {f"{v.name} = {v.number}" for v in enum.value}
        for message in messages:
            label = f"{scope}.{message.name}"
            surface[label].add(f"is in {file.name}")
            scopes.append((label, message.enum_type, message.nested_type))
            for field in message.field:
                if field.HasField("oneof_index"):
                    oneof = message.oneof_decl[field.oneof_index].name
                    surface[f"{label}.{field.name}"].add(f"is one of {oneof}")
                    field.ClearField("oneof_index")
                surface[f"{label}.{field.name}"].add(" ".join(str(field).split()))


def run(package, *words):
    """Runs a command in this process. Gives its parser, and notes the variables that it reads."""
    parsers, parse = [], argparse.ArgumentParser.parse_known_args
    read = type(os.environ).__getitem__

    def parsing(parser, *arguments, **options):
        parsers.append(parser)
        return parse(parser, *arguments, **options)

    def reading(environment, name):
        if name.startswith("DFTREE_"):
            surface[package].add(f"reads {name}")
        return read(environment, name)

    with (
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", parsing),
        mock.patch.object(type(os.environ), "__getitem__", reading),
        mock.patch.object(sys, "argv", [package, *words]),
        contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module(package, run_name="__main__")
    return parsers[0]


def commands(parser):
    groups = (each for each in parser._actions if each.nargs == argparse.PARSER)
    return {name: command for group in groups for name, command in group.choices.items()}


def type_names_taken(action):
    """For an argument that reads a column's type with a function, and so lists no choices."""
    for name in ("int", "float", "str") if action.type else ():
        with contextlib.suppress(argparse.ArgumentTypeError, ValueError):
            if isinstance(action.type(name), type):
                yield name


def add_flags(label, parser):
    surface[label].add("exists")
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            facts = surface[f"{label} {name}"]
            facts.add(f"takes {action.nargs} words")
            facts |= {f"may be {choice}" for choice in action.choices or type_names_taken(action)}
            if action.required and action.nargs != "*":
                surface[label].add(f"{NEEDS} {name}")
            else:
                facts.add(f"defaults to {shown(action.default)}")


def add_command(label, parser):
    add_flags(label, parser)
    for name, command in commands(parser).items():
        add_command(f"{label} {name}", command)


def add_metrics():
    for collector in REGISTRY._collector_to_names:
        for metric in collector.collect():
            if metric.name.startswith("dftree"):
                labels = getattr(collector, "_labelnames", [])
                surface[metric.name] |= {f"is a {metric.type}", *(f"has {x}" for x in labels)}


def main(address):
    for module in modules():
        if "._" not in module.__name__:
            add_names(module)
            if module.__name__.endswith("_pb2"):
                add_wire(module)
    add_metrics()
    asyncio.run(add_objects(address))
    add_command("dftree-server", run("dftree_server", "--help"))
    os.environ["DFTREE_SERVER"] = address
    add_flags("dftree", parser := run("dftree_client", "status"))
    for name in commands(parser):  # a command gets its flags only when it is named
        add_command(f"dftree {name}", commands(run("dftree_client", name, "--help"))[name])
    print(json.dumps({label: sorted(facts) for label, facts in surface.items()}))


if __name__ == "__main__":
    main(sys.argv[1])
