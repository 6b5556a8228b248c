from datetime import date, timedelta

from app.core.months import add_months

# With these prices, a kWh costs only its tier price (23.97, 30.26 or 33.98 yen), plus 341 yen per 10 A.
ZERO_MONTHLY_RATES = {"fuel_unit": 0, "subsidy": 0, "levy": 0}
EXISTING_SOLAR = {"kind": "solar", "kw": 4, "existing": True}


def build_year_periods(**fields):
    """Return twelve periods from May 2023. A list in `fields` gives one value per period."""
    reading_dates = [f"{add_months('2023-04', index)}-01" for index in range(13)]
    return [
        {
            "previous_reading": reading_dates[index],
            "reading": reading_dates[index + 1],
            "prices": ZERO_MONTHLY_RATES,
        }
        | {name: value[index] if isinstance(value, list) else value for name, value in fields.items()}
        for index in range(12)
    ]


def build_household_request(kwh=400, amperes=40):
    return {
        "plan": "island-lv/lighting-b",
        "contract": {"amperes": amperes},
        "periods": build_year_periods(kwh=kwh),
    }


def build_factory_request(max_demand_kw=580):
    prices = {"adjustment_unit": 0, "levy": 0}
    return {
        "plan": "mainland-hv/tokyo",
        "contract": {"kw": 600, "power_factor": 100},
        "rates": {"basic": {"yen": 1800, "per": "size"}, "energy": [{"price": 18}]},
        "periods": build_year_periods(kwh=200_000, max_demand_kw=max_demand_kw, prices=prices),
    }


def build_shop_request(kwh, kva=20):
    return {"plan": "island-lv/lighting-c", "contract": {"kva": kva}, "periods": build_year_periods(kwh=kwh)}


def build_june_request(**overrides):
    period = {
        "previous_reading": "2023-06-01",
        "reading": "2023-07-01",
        "kwh": 400,
        "prices": ZERO_MONTHLY_RATES,
    }
    return build_household_request() | {"periods": [period]} | overrides


def write_curve(path, daily_readings, heading="使用量(kWh)", first_day=date(2023, 6, 1), day_count=30):
    """Write `daily_readings` (48, 24 or 1 values) for each day to `path`, and return its name."""
    lines = [f"日付,時刻,{heading}" if len(daily_readings) > 1 else f"日付,{heading}"]
    for offset in range(day_count):
        for slot, kwh in enumerate(daily_readings):
            minutes = slot * 1440 // len(daily_readings)
            time = f"{minutes // 60}:{minutes % 60:02}," if len(daily_readings) > 1 else ""
            lines.append(f"{first_day + timedelta(offset):%Y/%m/%d},{time}{kwh}")
    path.write_text("\n".join(lines), encoding="utf-8")
    return path.name
