import pytest


@pytest.fixture(autouse=True)
def _entropy_coder():
    pytest.importorskip("constriction")
