"""The public interface of the installed hhproj, one fact to a line. A later version may only add lines."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import typer.main

import hhproj
from hhproj.cli.commands import app
from hhproj.workflow import ROOT


def interface():
    """The views are not here: each release holds its own."""
    return {*study_keys(), *commands(), *python_names(), *rules()}


def study_keys():
    printed = subprocess.run([Path(sys.executable).with_name("hhproj"), "schema"], capture_output=True, check=True)
    schema = json.loads(printed.stdout)

    def facts(node, path):
        if "$ref" in node:
            yield from facts(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for inner in (*node.get("anyOf", ()), *node.get("prefixItems", ()), node.get("items")):
            yield from facts(inner, path) if inner else ()
        if isinstance(named := node.get("additionalProperties"), dict):
            yield from facts(named, f"{path}.NAME")
        choices = [node["const"]] if "const" in node else node.get("enum", ())
        yield from (f"key {path} may be {choice}" for choice in choices)
        for key, inner in node.get("properties", {}).items():
            name = f"{path}.{key}".lstrip(".")
            yield f"key {name}"
            if key not in node.get("required", ()):
                yield f"key {name} is optional"
            if (default := inner.get("default")) not in (None, []) and not isinstance(default, dict):
                yield f"key {name} is by default {json.dumps(default)}"
            yield from facts(inner, name)

    return facts(schema, "")


def commands():
    group = typer.main.get_command(app)
    for name, command in {"hhproj": group, **{f"hhproj {name}": own for name, own in group.commands.items()}}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield f"command {name} needs {sum(each.required for each in command.params)} arguments"
        for position, each in enumerate(arguments, start=1):
            yield f"command {name} takes {each.metavar} as argument {position}"
        for each in (each for each in command.params if each not in arguments):
            kind = "a flag" if each.is_flag else "a repeatable option" if each.multiple else "an option"
            yield from (f"command {name} has {flag}, {kind}, by default {each.default}" for flag in each.opts)


def python_names():
    functions = {}
    for name in hhproj.__all__:
        if not inspect.isclass(value := getattr(hhproj, name)):
            functions[name] = value
            continue
        yield from (f"python {name} is a {base.__name__}" for base in value.__mro__[:-1])
        methods = inspect.getmembers(value, inspect.isfunction)
        functions |= {f"{name}.{own}": method for own, method in methods if not re.match("_[a-z]", own)}
    for name, function in functions.items():
        parameters = list(inspect.signature(function).parameters.values())
        needed = [each for each in parameters if each.default is each.empty and "variadic" not in each.kind.description]
        yield f"python {name} needs {len(needed)} arguments"
        for position, each in enumerate(parameters, start=1):
            place = "by keyword" if each.kind is each.KEYWORD_ONLY else f"as argument {position}"
            yield f"python {name} takes {each.replace(annotation=each.empty)} {place}"


def rules():
    texts = (path.read_text(encoding="utf-8") for path in (ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk")))
    return (f"rule {name}" for text in texts for name in re.findall(r"^ *rule (\w+):", text, re.MULTILINE))
