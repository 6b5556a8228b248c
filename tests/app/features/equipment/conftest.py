from datetime import date
from pathlib import Path

import pytest

from app.core.request_parser import RequestParser
from app.features.equipment.analysis import analyze_on_current_plan
from app.features.equipment.proposals import parse_proposals
from app.features.equipment.site import PricingContext
from app.usage.request import resolve_request
from tests.app.features.equipment.request_builders import ZERO_MONTHLY_RATES, write_curve

SOLAR_READINGS = [0] * 20 + [2] * 8 + [0] * 20  # 4 kW from 10:00 to 14:00
TODAY = date(2026, 12, 24)


@pytest.fixture
def outcome_calculator(catalog, tmp_path):
    """A function that returns the outcome of applying equipment changes to an `estimate` request."""

    def calculate_outcome(request, *changes, analyze=analyze_on_current_plan, **extra_fields):
        resolved = resolve_request(request, catalog, Path(tmp_path))
        parser = RequestParser({"changes": list(changes), **extra_fields})
        proposals = parse_proposals(parser, resolved.request, catalog, tmp_path, resolved.prefecture)
        return analyze(resolved.usage, proposals, PricingContext(catalog, TODAY)).outcomes[0]

    return calculate_outcome


@pytest.fixture
def metered_request_factory(tmp_path):
    """A function that builds a request from a usage file: by default 1 kW all June, or 720 kWh."""

    def build_metered_request(daily_readings=(0.5,) * 48):
        usage = {
            "file": write_curve(tmp_path / "load.csv", daily_readings),
            "reading_day": 1,
            "prices": ZERO_MONTHLY_RATES,
        }
        return {"plan": "island-lv/lighting-b", "contract": {"amperes": 40}, "usage": usage}

    return build_metered_request


@pytest.fixture
def solar_change_factory(tmp_path):
    def build_solar_change(daily_readings=SOLAR_READINGS, **overrides):
        file = write_curve(tmp_path / "roof.csv", daily_readings, "発電量(kWh)", **overrides)
        return {"kind": "solar", "file": file, "sell_yen": 15}

    return build_solar_change
