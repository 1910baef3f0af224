"""Lists the public surface, a line for each thing. Run it to record an addition."""

import inspect

import click
from support import DATA

import manychain as mc
from manychain.cli import commands
from manychain.engine.model import Model
from manychain.experiments import studies
from manychain.experiments.outputs import Output
from manychain.experiments.spec import RunSpec, Spec
from manychain.experiments.structural.identification import Identification

RECORD = DATA / "public_surface.txt"


def call(name, function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return f"{name}{inspect.Signature(bare)}"


def python_lines(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from python_lines(f"{name}.{member}", getattr(thing, member))
    elif not inspect.isclass(thing):
        yield call(name, thing)
    elif issubclass(thing, Exception):
        yield f"{name} is a {thing.__base__.__name__}"
    elif issubclass(thing, Model):
        yield f"{name} is {thing.name}"
        for key, field in thing.model_fields.items():
            yield f"{name} setting {key}={field.default!r}"
        for key, variable in thing.variables.items():
            yield f"{name} variable {key}({', '.join(variable.dims)})"
    else:
        yield call(name, thing)
        # An identification's methods are for the analysis to call, as a model's are for the loop.
        for key, member in () if issubclass(thing, Identification) else inspect.getmembers(thing):
            if not key.startswith("_"):
                yield call(f"{name}.{key}", member) if callable(member) else f"{name}.{key}"


def command_lines(name, command):
    for place, parameter in enumerate(p for p in command.params if isinstance(p, click.Argument)):
        many, optional = " ..." * (parameter.nargs < 0), " optional" * (not parameter.required)
        yield f"manychain {name} argument {place} {parameter.name}{many}{optional}"
    for option in (p for p in command.params if isinstance(p, click.Option)):
        words = [*option.opts, *option.secondary_opts]
        words += [] if option.is_flag else ["|".join(getattr(option.type, "choices", ["VALUE"]))]
        words += ["repeatable"] * option.multiple + ["required"] * option.required
        words += [f"default {option.default}"] * bool(option.show_default)
        yield f"manychain {name} {' '.join(words)}"


def surface():
    lines = [line for name in dir(mc) for line in python_lines(name, getattr(mc, name))]
    for name, command in commands.commands.items():
        lines += command_lines(name, command)
    for part, keys in {"top": Spec, "run": RunSpec, "table or figure": Output}.items():
        lines += [f"spec {part} {key}" for key in keys.model_fields]
    for name in studies.NAMES:
        lines += [f"study {name}", *(f"study {name} --data {k}" for k in studies.load(name).files)]
    return sorted(lines)


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n", encoding="utf-8")
