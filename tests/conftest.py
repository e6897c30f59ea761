import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Two test workers on two cores gain nothing from more threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A user's run survives a bug of ours where it can, but a test must not.
os.environ["GNC_TRACEBACK"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Families are traced afresh in every test run, and the workers share them."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["GNC_CACHE"] = str(shared / "cache")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("GNC_REFERENCE_DATA")
    if not folder:
        pytest.skip("GNC_REFERENCE_DATA does not name the folder of public reference files")
    return Path(folder)
