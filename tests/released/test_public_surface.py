"""Every call and flag in public-surface.txt still works, and nothing is offered that is not recorded there."""

import importlib
import inspect
import pkgutil
from pathlib import Path

import pytest
import typer

from experiments.cli import app

LINES = (Path(__file__).parent / "public-surface.txt").read_text("utf-8").splitlines()
NAMES = [line for line in LINES if not line.startswith("rhinosim ")]
FLAGS = {line.split()[1]: set(line.split()[2:]) for line in LINES if line.startswith("rhinosim ")}


def arguments(function):
    """In the file's notation, where `=` marks an argument that may be left out."""
    words = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        if one.name != "self" and not one.name.startswith("_"):
            words.append(stars + one.name + "=" * (one.default is not one.empty))
    return words


def still_accepts(promised, offered):
    """Places and names are kept, nothing optional has become required, and anything new is optional."""
    placed = next((place for place, word in enumerate(promised) if word.startswith("*")), len(promised))
    kept = all(new in (old, f"{old}=") for old, new in zip(promised[:placed], offered, strict=False))
    found = all(word in offered or f"{word}=" in offered for word in promised if word != "*")
    return kept and found and all(word in promised or "=" in word or "*" in word for word in offered)


@pytest.mark.parametrize(
    ("offered", "accepted"),
    [
        ("a b= * c=", True),
        ("a= b= d= * e= c=", True),
        ("b= a * c=", False),
        ("a b * c=", False),
        ("a * b= c=", False),
        ("a b=", False),
        ("a b= * c= d", False),
    ],
)
def test_what_counts_as_a_break(offered, accepted):
    assert still_accepts(["a", "b=", "*", "c="], offered.split()) is accepted


@pytest.mark.parametrize("line", NAMES, ids=lambda line: line.partition("(")[0])
def test_a_promised_name_is_there_and_takes_its_arguments(line):
    name, called, promised = line.removesuffix(")").partition("(")
    found = pkgutil.resolve_name(name)
    assert not called or still_accepts(promised.split(), arguments(found)), arguments(found)


@pytest.mark.parametrize("package", ["abm", "deterministic", "experiments"])
def test_a_new_public_name_is_recorded(package):
    offered = {f"{package}.{name}" for name in importlib.import_module(package).__all__}
    assert offered - {line.partition("(")[0] for line in NAMES} == set()


def test_the_commands_have_the_recorded_flags():
    commands = typer.main.get_command(app).commands
    flags = {
        name: [flag for one in commands[name].params for flag in one.opts + one.secondary_opts] for name in commands
    }
    assert {name: {flag for flag in own if flag.startswith("-")} for name, own in flags.items()} == FLAGS
