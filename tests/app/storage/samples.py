"""A small synthetic estimate, so that storage is tested independently of the tariffs."""

import base64
import re
from datetime import UTC, date, datetime
from decimal import Decimal

from nacl.secret import SecretBox

from app.billing.result import Bill, Estimate, LineItem
from app.core.i18n import Text
from app.reports.letterhead import Letterhead
from app.storage.database import Database
from app.storage.encryption.keychain import _derive_key, compute_key_id
from app.storage.encryption.secret_store import read_secret
from app.storage.estimates.record import SavedEstimate, generate_estimate_number

REQUEST = {"plan": "island-lv/lighting-b", "periods": [{"kwh": 100, "prices": {"levy": Decimal("1.40")}}]}
LINES = (
    LineItem("basic", Text("基本料金", "Basic charge"), Decimal("1023.00"), "16(2)ニ(イ)"),
    LineItem("energy", Text("電力量料金", "Energy"), Decimal("2397.00"), "16(2)ニ(ロ)", Decimal(100), "kWh"),
)
BILL = Bill(
    billing_month="2023-06",
    first_day=date(2023, 5, 10),
    last_day=date(2023, 6, 8),
    billed_days=30,
    period_days=30,
    kwh=100,
    contract_size=Decimal(30),
    lines=LINES,
    monthly_rates=(),
    revisions=(),
    total_yen=3420,
    levy_yen=0,
    tax_yen=310,
    excess_yen=0,
    certainty="firm",
    warnings=(),
)
ESTIMATE = Estimate(
    plan="island-lv/lighting-b",
    plan_name=Text("従量電灯B", "Metered lighting B"),
    conditions=(),
    bills=(BILL,),
    total_yen=3420,
    tax_yen=310,
    kwh=100,
    revisions=(),
    certainty="firm",
    warnings=(),
    sentence=Text("3,420円です。", "It comes to 3,420 yen."),
)


def build_saved_estimate(day, result=ESTIMATE, **letterhead):
    return SavedEstimate(
        kind="estimate",
        saved_at=datetime(day.year, day.month, day.day, 12).astimezone(UTC),
        language="ja",
        letterhead=Letterhead(**{"number": generate_estimate_number(day), "date": day, **letterhead}),
        request=REQUEST,
        case={},
        result=result,
    )


def find_files_containing(directory, text):
    """Return the files that contain `text`, also under a key of a data directory within `directory`."""
    codes = list(filter(None, {read_secret(path.stem) for path in directory.rglob("keys/*.json")}))
    return [
        path.name
        for path in directory.rglob("*")
        if path.is_file() and any(text.encode() in content for content in _iterate_contents(path, codes))
    ]


def _iterate_contents(path, codes):
    """Yield the content of `path`, then the decryption of each ciphertext in it, even a partial one."""
    content = path.read_bytes()
    yield content
    if match := re.search(rb'"encrypted":"(.*?)"', content):
        content = base64.b64decode(match[1])
    for code in codes:
        for chunk in content.split(bytes.fromhex(compute_key_id(code)))[1:]:
            nonce, ciphertext = chunk[:24], chunk[40:]  # the authentication tag is between them
            if ciphertext:  # a stream cipher: encrypting again decrypts
                yield SecretBox(_derive_key(code)).encrypt(ciphertext, nonce).ciphertext[16:]


def corrupt_header(path):
    """Overwrites the start of the file, as a failing disk might."""
    with path.open("r+b") as file:
        file.write(b"\xff" * 200)


def corrupt_table(path, name):
    with Database(path) as database:
        page = database.fetch_value("select rootpage from sqlite_schema where name = ?", [name])
        size = database.fetch_value("pragma page_size")
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
