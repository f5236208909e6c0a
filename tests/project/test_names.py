"""The source's classes are documented, and can be told apart by name."""

import ast
from collections import defaultdict

from command import CHECKOUT

# The library's public classes may mirror internal ones, so its names are not compared.
INTERNAL = "tables", "controller", "mininet_topos", "web", "cli"
PUBLIC_ELSEWHERE = {("Hop", "tables/schemes/plugins.py")}  # the library exports it


def classes_in(*packages):
    for package in packages:
        for path in sorted((CHECKOUT / package).rglob("*.py")):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ClassDef):
                    yield node, path.relative_to(CHECKOUT).as_posix()


def test_every_public_class_has_a_docstring():
    public = [each for each in classes_in(*INTERNAL, "library") if not each[0].name.startswith("_")]
    assert len(public) > 100
    assert not [f"{place} {node.name}" for node, place in public if not ast.get_docstring(node)]


def test_no_two_internal_classes_share_a_name():
    places = defaultdict(list)
    for node, place in classes_in(*INTERNAL):
        if (node.name, place) not in PUBLIC_ELSEWHERE:
            places[node.name].append(place)
    assert not {name: found for name, found in places.items() if len(found) > 1}
