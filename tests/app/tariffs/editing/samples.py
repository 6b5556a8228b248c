"""Sample drafts and files for the tariff tests."""

from app.core.field_paths import split_path
from app.tariffs.bundled import load_bundled_catalog
from app.tariffs.editing.node import set_draft_value, to_raw
from app.tariffs.validation import parse_revision

REVISIONS = [
    revision for terms_revisions in load_bundled_catalog().terms.values() for revision in terms_revisions
]
TIERS_PATH = "plans.lighting-b.charges[1].prices[0].tiers"
JEPX_HEADER = (
    "受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh),"
    "エリアプライス北海道(円/kWh),エリアプライス東京(円/kWh)"
)


def build_february_rows(day_format="2027/02/{:02}"):
    """Hokkaido's price is the time code, and Tokyo's is always 10.01."""
    return [
        f"{day_format.format(day)},{slot},9,9,{slot},10.01" for day in range(1, 29) for slot in range(1, 49)
    ]


def get_latest_revision(terms):
    return load_bundled_catalog().terms[terms][-1]


def apply_changes(draft, changes):
    for path, value in changes.items():
        set_draft_value(draft, split_path(path), value)
    return draft


def build_edited_revision(terms, changes):
    revision, issues = parse_revision(apply_changes(to_raw(get_latest_revision(terms)), changes))
    assert issues == []
    return revision


def format_revision_id(revision):
    return f"{revision.terms}-{revision.start}"
