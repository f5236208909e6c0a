import ast
from importlib import import_module

import pytest
from command import CHECKOUT

PACKAGES = "tables", "controller", "mininet_topos", "web", "library", "cli"
FOLDERS = sorted({path.parent for name in PACKAGES for path in (CHECKOUT / name).rglob("*.py")})
ONE_FOR_EACH = "commands", "formats", "schemes"


def test_every_folder_says_what_belongs_there_and_is_not_crowded():
    assert len(FOLDERS) > 30
    for folder in FOLDERS:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8"))), folder
        modules = len(list(folder.glob("*.py"))) - 1
        assert modules <= (20 if folder.name in ONE_FOR_EACH else 12), folder


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("sidestep", "plan load Plan Claim Trace Verification Counterexample Rule Hop HOST"),
        ("sidestep", "InputError SidestepError __version__"),
        ("sidestep.mininet_topos.topo", "SidestepTopo topos"),
        ("sidestep.controller.app", "Sidestep"),
        ("sidestep.cli.main", "main"),
    ],
)
def test_released_names_stay_where_they_were(module, names):
    assert set(names.split()) <= vars(import_module(module)).keys()
