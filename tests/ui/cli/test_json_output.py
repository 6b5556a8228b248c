import json
from datetime import date
from decimal import Decimal

import pytest
from msgspec import Struct

from app.core.errors import Notice
from app.core.i18n import Text
from ui.cli.json_output import declare_fields, format_json


class Sample(Struct):
    kwh: Decimal
    first_day: date
    notices: tuple[Notice, ...]
    memo: str = "private"


def test_only_declared_fields_appear_in_their_order_with_nested_values_encoded():
    declare_fields(
        Sample,
        ("warnings", "notices"),
        "kwh",
        ("half", lambda sample: sample.kwh / 2),
        lambda sample: {"from": sample.first_day},
    )
    sample = Sample(Decimal("3.0"), date(2026, 2, 1), (Notice("code-1", Text("注意", "Caution")),))
    expected = {
        "warnings": [{"code": "code-1", "message": "Caution"}],
        "kwh": 3,
        "half": 1.5,
        "from": "2026-02-01",
    }
    assert format_json(sample) == json.dumps(expected, indent=2)


def test_misspelled_attribute_is_rejected_when_declared():
    with pytest.raises(AttributeError, match="Sample has no attribute 'kw'"):
        declare_fields(Sample, "kw")
