"""Small records that a supervisor or a deputy signs, and that any seat of the desk can verify."""

from typing import NamedTuple

import msgspec
from msgspec import Struct

from app.storage.database import Database
from app.storage.json_codec import from_json, to_json
from app.storage.tariffs.membership import Certificate, Membership, Signer, read_membership
from app.sync.keys import sign_message, verify_certificate, verify_signature, verify_signer
from app.sync.supervisor import Supervisor, require_signing_key


class _SignedRecord(Struct, frozen=True):
    certificate: Certificate
    signer: Signer
    payload: bytes
    signature: bytes


class VerifiedRecord(NamedTuple):
    payload: bytes
    signer: Signer


def sign_record(database: Database, supervisor: Supervisor, purpose: str, payload: bytes) -> bytes:
    """Return `payload` with its signature, as JSON. The signature is valid only for `purpose`."""
    membership = read_membership(database)
    private_key, signer = require_signing_key(membership, supervisor)
    assert membership is not None
    signature = sign_message(private_key, _build_message(purpose, payload))
    return to_json(_SignedRecord(membership.edition.certificate, signer, payload, signature))


def verify_record(membership: Membership, purpose: str, content: bytes) -> VerifiedRecord | None:
    """Return `None` unless `content` is signed for `purpose` with an unrevoked key of this desk."""
    try:
        record = from_json(content, _SignedRecord)
    except msgspec.DecodeError:
        return None
    certificate, local_certificate = record.certificate, membership.edition.certificate
    is_valid = (
        certificate.desk == local_certificate.desk
        and certificate.serial >= local_certificate.serial
        and verify_certificate(certificate)
        and verify_signer(certificate, record.signer)
        and verify_signature(record.signer.key, _build_message(purpose, record.payload), record.signature)
    )
    return VerifiedRecord(record.payload, record.signer) if is_valid else None


def _build_message(purpose: str, payload: bytes) -> bytes:
    return f"Tariff Desk record {purpose}\n".encode() + payload
