from datetime import date

import pytest

from app.core.errors import InputError
from app.features.fees.calculator import calculate_fee


@pytest.fixture
def fee_result(catalog):
    def calculate_result(terms, kind, **fields):
        return calculate_fee({"terms": terms, "kind": kind, **fields}, catalog, date(2023, 5, 1))

    return calculate_result


@pytest.fixture
def fee_error(fee_result):
    def capture_error(terms, kind, **fields):
        with pytest.raises(InputError) as exc_info:
            fee_result(terms, kind, **fields)
        return exc_info.value

    return capture_error
