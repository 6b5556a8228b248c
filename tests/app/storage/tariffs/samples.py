"""Helpers for common supervisor actions."""

from datetime import date
from decimal import Decimal
from uuid import uuid4

from app.storage.tariffs.pending_changes import RevisionDraft
from app.sync.pack_file import PackFile, decode_pack, read_pack_envelope, validate_pack_contents
from app.sync.packs import export_pack, import_pack
from app.sync.supervisor import Supervisor
from app.sync.tariff_updates import confirm_revision, enter_monthly_rates, publish_draft
from app.tariffs.editing.draft_operations import build_correction_draft, build_successor_draft
from app.tariffs.monthly_rates import MonthlyRate
from tests.app.tariffs.editing.samples import apply_changes

SUPERVISOR = Supervisor("Supervisor")
APRIL = date(2027, 4, 1)
BASIC_PRICE_PATH = "plans.lighting-b.charges[0].price"


def get_latest_revision(store):
    return store.load_catalog().terms["hokkaido"][-1]


def get_basic_price(store):
    return get_latest_revision(store).plans["lighting-b"].rates[0].basic.price


def build_draft(store, price="600", start=APRIL):
    raw = apply_changes(
        build_successor_draft(get_latest_revision(store)),
        {"start": str(start), "source.en": "Notice", BASIC_PRICE_PATH: price},
    )
    return RevisionDraft(raw=raw, copied_from=get_latest_revision(store))


def publish_sample_revision(store, price="600"):
    return publish_draft(store, SUPERVISOR, build_draft(store, price))


def correct_latest_revision(store, changes):
    draft = RevisionDraft(
        raw=apply_changes(build_correction_draft(get_latest_revision(store)), changes),
        copied_from=get_latest_revision(store),
        is_correction=True,
    )
    return publish_draft(store, SUPERVISOR, draft, "A slip")


def confirm_latest_revision(store, until="2027-01-31"):
    confirm_revision(
        store, SUPERVISOR, get_latest_revision(store), date.fromisoformat(until), today=date(2026, 12, 24)
    )


def enter_levy(store, value, month="2027-05"):
    return enter_monthly_rates(
        store, SUPERVISOR, [MonthlyRate(series="levy", month=month, value=Decimal(value), source="METI")]
    )


def get_levy(store, month="2027-05"):
    monthly_rate = store.load_catalog().monthly_rates.get("levy", month)
    return monthly_rate and str(monthly_rate.value)


def export_sample_pack(store):
    """Export a pack without reading it back, which validates every revision and has its own tests."""
    pack = export_pack(store, store.data_directory / "out.tdpack", SUPERVISOR)
    return PackFile("out.tdpack", uuid4().hex, pack)


def import_as_supervisor(store, pack):
    return import_pack(store, SUPERVISOR, pack)


def dump_tariff_tables(store):
    tables = ("entries", "clashes", "log", "packs")
    return [store.database.execute(f"select * from tariff_{table}") for table in tables]


def read_pack(path):
    """Read and fully validate the pack at `path`."""
    file = decode_pack(read_pack_envelope(path))
    validate_pack_contents(file, {})
    return file
