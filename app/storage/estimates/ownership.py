"""The key that proves which computer saved an estimate. A staff name cannot, because anyone can type it."""

import secrets

from app.storage.database import Database
from app.storage.tariffs.entry_table import read_state, write_state

_STATE_NAME = "owner key"


def load_owner_key(database: Database) -> bytes:
    """Return this computer's Ed25519 private key, generating it on first use."""
    if private_key := read_state(database, _STATE_NAME, bytes):
        return private_key
    with database.transaction():
        private_key = read_state(database, _STATE_NAME, bytes) or secrets.token_bytes(32)
        write_state(database, _STATE_NAME, private_key)
    return private_key


def load_owner_id(database: Database) -> bytes:
    """Return the public key that this computer stores in each estimate that it saves."""
    from nacl.signing import SigningKey

    return bytes(SigningKey(load_owner_key(database)).verify_key)
