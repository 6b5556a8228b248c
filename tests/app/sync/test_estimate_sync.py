from datetime import date

import pytest

from app.core.errors import ResourceError
from app.storage.estimates import estimate_file
from app.sync import estimate_sync
from app.sync.estimate_sync import EstimateSyncResult, sync_estimates
from tests.app.storage.samples import build_saved_estimate
from tests.app.sync.samples import share_one_code

SAVED = build_saved_estimate(date(2026, 12, 24), addressee="現場の客", logo=b"logo")


@pytest.fixture
def shared_directory(store, other_store, tmp_path):
    share_one_code(store, other_store)
    directory = tmp_path / "共有"
    directory.mkdir()
    store.estimates.add([SAVED])
    sync_estimates(store, directory)
    assert len(list(directory.rglob("*.enc"))) == 1
    return directory


def test_estimate_is_synced_to_another_seat_once(shared_directory, other_store):
    [path] = shared_directory.rglob("*.enc")
    ciphertext = path.read_bytes()  # another upload would have another nonce
    for _ in range(2):
        assert sync_estimates(other_store, shared_directory) == EstimateSyncResult()
        assert other_store.estimates.get(SAVED.number) == SAVED
        assert path.read_bytes() == ciphertext


def test_corrupt_or_unrelated_file_does_not_block_other_files(shared_directory, other_store):
    month_directory = shared_directory / "estimates" / "2612"
    (month_directory / "261224-0000-0000-0000.json").write_text("{")
    [path] = month_directory.glob("*.enc")
    path.with_name(path.name.replace(SAVED.number, "261224-0000-0000-0001")).write_bytes(path.read_bytes())
    (month_directory / "Thumbs.db").touch()
    assert sync_estimates(other_store, shared_directory) == EstimateSyncResult(unreadable_count=2)
    assert other_store.estimates.list_numbers() == {SAVED.number}


def test_oversized_estimate_does_not_block_older_uploads(shared_directory, store, other_store, monkeypatch):
    monkeypatch.setattr(estimate_file, "MAX_ESTIMATE_FILE_BYTES", 50_000)
    older = build_saved_estimate(date(2026, 12, 1))
    store.estimates.add([older, build_saved_estimate(date(2026, 12, 25), addressee="x" * 50_000)])
    sync_estimates(store, shared_directory)
    sync_estimates(other_store, shared_directory)
    assert other_store.estimates.list_numbers() == {SAVED.number, older.number}


def test_unreachable_directory_is_reported_and_not_created(store, tmp_path):
    with pytest.raises(ResourceError, match="unplugged"):
        sync_estimates(store, tmp_path / "unplugged")
    assert not (tmp_path / "unplugged").exists()


def test_estimate_deleted_during_the_sync_is_not_uploaded(shared_directory, store, monkeypatch):
    older, newer = (build_saved_estimate(date(2026, 12, day), addressee=f"客{day}") for day in (25, 26))
    store.estimates.add([older, newer])
    encode_estimate_file = estimate_sync.encode_estimate_file

    def delete_older_and_write(*arguments, **options):
        store.estimates.remove([older.number])
        return encode_estimate_file(*arguments, **options)

    monkeypatch.setattr(estimate_sync, "encode_estimate_file", delete_older_and_write)
    sync_estimates(store, shared_directory)
    assert len(list(shared_directory.rglob(f"{newer.number}.*.enc"))) == 1
    assert list(shared_directory.rglob(f"{older.number}.*.enc")) == []


def test_estimate_deleted_during_the_sync_is_not_downloaded(shared_directory, other_store, monkeypatch):
    decode_estimate_file = estimate_sync.decode_estimate_file

    def delete_and_read(*arguments):
        other_store.estimates.remove([SAVED.number])
        return decode_estimate_file(*arguments)

    monkeypatch.setattr(estimate_sync, "decode_estimate_file", delete_and_read)
    assert not any(sync_estimates(other_store, shared_directory))
    assert other_store.estimates.list_numbers() == set()
