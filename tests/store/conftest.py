import pytest

from daq.store import open_store


@pytest.fixture
def store():
    with open_store(create=True) as opened:
        yield opened
