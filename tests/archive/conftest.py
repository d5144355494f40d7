import pytest


@pytest.fixture(autouse=True)
def _entropy_coder():
    pytest.importorskip("constriction")


@pytest.fixture(scope="session")
def part(demo):
    return demo.crop(slice(50, 80), slice(60, 200), slice(20, 150))


@pytest.fixture
def small_slabs(monkeypatch):
    """So that small volumes have several slabs, along every axis."""
    monkeypatch.setattr("tensorviewer.codec.layout._USUAL_VOXELS", 1)
    monkeypatch.setattr("tensorviewer.codec.layout._LARGE_VOXELS", 1 << 16)
