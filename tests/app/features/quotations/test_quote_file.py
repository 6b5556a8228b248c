from datetime import date

import pytest

from app.core.errors import InputError
from app.features.quotations.quote_file import parse_quote_file

TODAY = date(2026, 2, 20)
SITE_COUNT = 32  # enough files to be read in worker processes


def write_quote(directory):
    """Return a quote whose site N uses 100 + N kWh, in a file of its own."""
    sites = []
    for index in range(SITE_COUNT):
        (directory / f"{index}.csv").write_text(f"month,kWh\n2026-01,{100 + index}\n")
        usage = {"file": f"{index}.csv", "reading_day": 10}
        request = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "usage": usage}
        sites.append({"name": f"site {index}", "contracts": [{"request": request}]})
    return {"sites": sites}


@pytest.mark.slow
def test_many_usage_files_are_read_in_site_order(catalog, tmp_path):
    case = parse_quote_file(write_quote(tmp_path), catalog, tmp_path, TODAY)
    usages = [site.contracts[0].parse_request(catalog).periods[0].kwh for site in case.sites]
    assert [sum(usage.values()) for usage in usages] == list(range(100, 100 + SITE_COUNT))


@pytest.mark.slow
def test_the_first_invalid_one_of_many_usage_files_is_reported(catalog, tmp_path):
    quote_json = write_quote(tmp_path)
    (tmp_path / "20.csv").unlink()
    (tmp_path / "25.csv").unlink()
    with pytest.raises(InputError, match=r"site 20.*20\.csv") as error:
        parse_quote_file(quote_json, catalog, tmp_path, TODAY)
    assert error.value.field == "sites[20].contracts[0].request.usage.file"
