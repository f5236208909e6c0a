import os
import signal
import tempfile
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, settings

from sidestep.tables.readers import read_topology

# The tests run as root, and should leave no root-owned cache in the checkout.
_cache = tempfile.TemporaryDirectory()
os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = _cache.name

# A shell's background job starts with Ctrl-C ignored, and would pass that on to every command.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=15)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Those that count packets under load come first, so that no other lab runs beside them."""
    items.sort(
        key=lambda item: (
            item.path.stem
            not in ("test_updates_under_traffic", "test_experiments", "test_never_worse")
        )
    )


@pytest.fixture(autouse=True)
def give_way_to_real_switches(request):
    if os.geteuid() == 0:
        with suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, 0, 0 if "real_switch" in request.path.parts else 19)


def pytest_unconfigure():
    _cache.cleanup()


@pytest.fixture
def read(tmp_path):
    """Saves a topology file, and reads it."""

    def read(name, content, weight=None, encoding=None):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_topology(str(tmp_path / name), weight, encoding)

    return read
