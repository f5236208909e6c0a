import os
import tempfile

from hypothesis import HealthCheck, settings

# The tests run as root, and should leave no root-owned cache in the checkout.
_cache = tempfile.TemporaryDirectory()
os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = _cache.name

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_unconfigure():
    _cache.cleanup()
