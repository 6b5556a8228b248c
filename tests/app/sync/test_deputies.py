"""A deputy's own key and passphrase, and the records that either kind of key signs."""

import json
from base64 import b64encode

import pytest

from app.core.errors import InputError
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.membership import describe_signer, read_membership
from app.sync.key_management import export_key, import_key, rotate_key, set_passphrase
from app.sync.signed_records import sign_record, verify_record
from app.sync.supervisor import sign_in
from tests.app.sync.samples import (
    DEPUTY_PASSPHRASE,
    PASSPHRASE,
    create_sample_desk,
    export_signed_pack,
    import_signed_pack,
    publish_levy,
    sign_in_with_own_passphrase,
)


def read_latest_signer(store):
    return describe_signer(read_change_log(store.database)[0].signer).en


def test_log_of_every_computer_names_the_key_that_signed(supervisor, deputy, seat):
    deputy.update_settings(staff_name=supervisor.settings.staff_name)
    for publisher, value, expected in ((supervisor, "4.3", "Supervisor ("), (deputy, "4.4", "Deputy 佐藤 (")):
        publish_levy(publisher, value)
        for store in {supervisor, deputy, seat} - {publisher}:
            import_signed_pack(store, export_signed_pack(publisher))
        [signer] = {read_latest_signer(store) for store in (supervisor, deputy, seat)}
        assert signer.startswith(expected)


def test_deputy_passphrase_is_independent_of_the_supervisors(supervisor, deputy, seat, tmp_path):
    set_passphrase(deputy, sign_in(deputy, DEPUTY_PASSPHRASE), "battery staple")
    import_signed_pack(supervisor, export_signed_pack(deputy, "battery staple"))
    assert sign_in(supervisor, PASSPHRASE).key != sign_in(deputy, "battery staple").key
    for store, passphrase in (
        (deputy, PASSPHRASE),
        (deputy, DEPUTY_PASSPHRASE),
        (supervisor, "battery staple"),
    ):
        with pytest.raises(InputError, match="passphrase"):
            sign_in(store, passphrase)
    with pytest.raises(InputError, match="passphrase"):
        import_key(seat, tmp_path / "deputy.tdkey", PASSPHRASE)
    with pytest.raises(InputError, match="must differ"):
        export_key(supervisor, sign_in(supervisor, PASSPHRASE), tmp_path / "key", "鈴木", PASSPHRASE)
    with pytest.raises(InputError, match="deputy's key cannot"):
        export_key(deputy, sign_in(deputy, "battery staple"), tmp_path / "key", "鈴木", "another horse")


def test_pack_with_an_altered_deputy_name_is_rejected(deputy, seat):
    path = export_signed_pack(deputy)
    path.write_bytes(path.read_bytes().replace("佐藤".encode().hex().encode(), b"41", 1))
    with pytest.raises(InputError, match="signature does not match"):
        import_signed_pack(seat, path)


def test_key_file_of_release_2_still_opens(supervisor, seat, tmp_path):
    encrypted_key = b64encode(read_membership(supervisor.database).encrypted_key).decode()
    path = tmp_path / "old.tdkey"
    path.write_text(json.dumps({"format": "tariffdesk-key", "encrypted_key": encrypted_key}))
    import_key(seat, path, PASSPHRASE)
    assert sign_in(seat, PASSPHRASE).key == sign_in(supervisor, PASSPHRASE).key


def test_record_verifies_only_for_its_purpose_desk_and_key(supervisor, deputy, seat, store_factory):
    def sign(store):
        return sign_record(store.database, sign_in_with_own_passphrase(store), "deletion", b"1")

    def verify(content, purpose="deletion"):
        return verify_record(read_membership(seat.database), purpose, content)

    create_sample_desk(other_supervisor := store_factory("other"))
    assert [verify(sign(store)).signer.deputy_name for store in (supervisor, deputy)] == ["", "佐藤"]
    record = sign(deputy)
    assert verify(record).payload == b"1"
    assert verify(record, "retention") is None
    forged_record = json.dumps(json.loads(record) | {"payload": b64encode(b"2").decode()}).encode()
    truncated_record = json.dumps(json.loads(record) | {"signature": "AA=="}).encode()
    for invalid_record in (b"", forged_record, truncated_record, sign(other_supervisor)):
        assert verify(invalid_record) is None
    with pytest.raises(InputError, match="no signing key"):
        sign(seat)
    rotate_key(seat, supervisor.recovery_code, "battery staple")
    assert verify(record) is None


@pytest.mark.parametrize("cost", [3, -1, 2**70])
def test_key_file_with_an_invalid_scrypt_cost_is_reported_as_damaged(deputy, seat, tmp_path, cost):
    key_file = json.loads((path := tmp_path / "deputy.tdkey").read_bytes())
    key_file["deputy"]["passphrase"]["n"] = cost
    path.write_text(json.dumps(key_file))
    with pytest.raises(InputError, match="is damaged"):
        import_key(seat, path, DEPUTY_PASSPHRASE)
