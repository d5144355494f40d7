import pytest

from tensorviewer import volumes


@pytest.fixture(scope="module")
def chest(real_scan):
    return volumes.load(real_scan("chest-lidc")).data
