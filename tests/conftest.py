import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from fdd_core import credentials

pytest_plugins = [f"tests.servers.{path.stem}" for path in Path(__file__).with_name("servers").glob("*.py")]

os.environ["FDD_NO_PROGRESS"] = "1"  # or what a command prints would depend on the speed of the machine

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _no_secrets_known(monkeypatch):
    """A password that one test has concealed must not pass for hidden in the next."""
    monkeypatch.setattr(credentials, "_concealed", {})


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, so that no worker is left alone with one at the end."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow)
