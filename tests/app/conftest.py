import pytest

from app.storage.store import open_store


@pytest.fixture
def store():
    with open_store() as opened_store:
        yield opened_store


@pytest.fixture
def other_store(tmp_path):
    with open_store(tmp_path / "ほかの PC #2") as opened_store:
        yield opened_store
