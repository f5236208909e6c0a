"""The source's classes are documented and have distinct names, and the manual's names exist."""

import ast
import re
from collections import defaultdict

import pytest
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


@pytest.mark.parametrize(
    ("page", "folder"), [("search.md", "tables/schemes"), ("controller.md", "controller")]
)
def test_the_manual_names_functions_that_exist(page, folder):
    text = (CHECKOUT / "docs/explanation" / page).read_text("utf-8")
    steps = re.findall(r"\| `(\S+\.py)` \| `(?:\w+\.)?(\w+)` \|", text)
    assert len(steps) >= 10
    for module, function in steps:
        root = CHECKOUT if module.startswith("tables/") else CHECKOUT / folder
        assert f"def {function}(" in (root / module).read_text("utf-8")
