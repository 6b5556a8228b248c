"""A one-off amount that staff name and price themselves. A negative one is a credit."""

from app.core.fields import NumberField, TextField
from app.core.formatting import format_yen
from app.core.i18n import Text, prefix_heading, to_verbatim_text
from app.core.request_parser import RequestParser
from app.features.fees.question import MAX_YEN
from app.features.fees.result import FeeResult

CUSTOM_FEE_KIND = "other"
FEE_NAME = TextField("name", Text("内容", "For"), max_length=80)
FEE_YEN = NumberField(
    "yen",
    Text("金額（税込）", "Amount with tax"),
    unit="yen",
    min_value=-MAX_YEN,
    max_value=MAX_YEN,
    decimal_places=0,
)


def parse_custom_fee(parser: RequestParser) -> FeeResult:
    """Parse a `charges` entry whose `kind` is `CUSTOM_FEE_KIND`."""
    for name in ("kind", "terms"):
        parser.get_raw_value(name)  # registers the name as known
    title, yen = to_verbatim_text(parser.require_value(FEE_NAME).strip()), int(parser.require_value(FEE_YEN))
    parser.reject_unknown_fields()
    sentence = prefix_heading(title, format_yen(yen))
    return FeeResult(title, "yen", yen, (), sentence, to_verbatim_text(""), "firm", ())
