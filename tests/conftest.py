import importlib.util
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_scan():
    """The DICOM folder of a real scan, by name."""
    root = os.environ.get("TENSORVIEWER_TEST_DATA")
    if not root:
        pytest.skip("TENSORVIEWER_TEST_DATA does not name a folder of real scans")
    return lambda name: Path(root) / name / "dicom"


@pytest.fixture(scope="session")
def demo():
    from tensorviewer import volumes

    return volumes.demo()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where constriction cannot be installed, a test that meets the .tvz's refusal is skipped."""
    try:
        return (yield)
    except Exception as error:
        if "needs constriction" in str(error) and not importlib.util.find_spec("constriction"):
            pytest.skip("constriction is not installed")
        raise


@pytest.fixture
def no_namesakes(monkeypatch):
    """Or a project's short hashes now and then fit another test's folder, which has the same scan."""
    monkeypatch.setattr("tensorviewer.runs.project.places._DIGITS", 16)
