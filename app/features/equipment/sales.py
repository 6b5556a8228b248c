"""The price of surplus solar energy by year: the feed-in tariff (FIT), and the price without it."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from app.core.errors import Notice
from app.core.field_paths import join_path
from app.core.formatting import format_number
from app.core.i18n import Text, join_texts, prefix_heading, to_verbatim_text
from app.core.money import PERCENT
from app.features.equipment.changes import Solar
from app.features.equipment.defaults import load_equipment_defaults
from app.features.equipment.proposals import ProposedChange
from app.features.equipment.result import AssumedValue

_POST_FIT_SOURCE = Text(
    "FITの対象外の年は2024年9月の大手電力の買取単価", "without FIT, the utility's price of September 2024"
)
_TAX_ADDED_TEMPLATE = Text("{name}に消費税を加算", "{name}, plus consumption tax")
_OWN_USE_TOO_LOW_TEMPLATE = Text(
    "自家消費が発電量の{percent}%で、FITに必要な{least}%に届かないため、FITを使わない単価で売電するものとしています。",
    "Own use is {percent}% of generation, under the {least}% that FIT requires, so it sells without FIT.",
)
_FIT_END_MISSING_NOTICE = Notice(
    "fit-end-missing",
    Text(
        "入力した売電単価がずっと続くものとしています。FITの単価なら、その単価の残りの年数を入力してください。",
        "The selling price is taken to last for ever. If it is a FIT price, enter its remaining years.",
    ),
)
_YEAR_RANGE_TEMPLATE = Text("{first}～{last}年目 {yen}円", "{yen} yen in years {first}–{last}")
_FROM_YEAR_TEMPLATE = Text("{first}年目から {yen}円", "{yen} yen from year {first}")


class SellingTerms(NamedTuple):
    prices: Sequence[Decimal]  # yen/kWh with tax for each year; the last applies indefinitely
    assumptions: tuple[AssumedValue, ...] = ()
    cautions: tuple[Notice, ...] = ()


def select_selling_terms(
    items: Sequence[ProposedChange], own_use_percent: int, tax_percent: Decimal
) -> SellingTerms:
    """Return the terms for the solar arrays in `items`. `own_use_percent` is of a year's generation."""
    arrays = [(item, item.change) for item in items if isinstance(item.change, Solar)]
    if not arrays:
        return SellingTerms([Decimal(0)])
    item, array = arrays[0]
    feed_in, has_existing = load_equipment_defaults().feed_in, any(item.is_existing for item, _ in arrays)
    post_fit_yen = feed_in.afterwards[item.station.area]
    if array.sell_yen is not None and array.sell_years is None and array.later_sell_yen is None:
        is_fit_price = has_existing and array.sell_yen >= 2 * post_fit_yen
        return SellingTerms([array.sell_yen], cautions=(_FIT_END_MISSING_NOTICE,) * is_fit_price)
    total_kw = sum(change.kw or 0 for _, change in arrays)
    prices, fit_source = _list_feed_in_prices(total_kw >= feed_in.large_from_kw, tax_percent)
    year_count, cautions, sources = int(array.sell_years or len(prices)), [], []
    requires_own_use = feed_in.large_from_kw <= total_kw < feed_in.own_use_below_kw
    if array.sell_yen is not None:
        prices = [array.sell_yen] * year_count
    elif has_existing:  # a site gets FIT only once
        prices = []
    elif requires_own_use and own_use_percent < feed_in.own_use_percent:
        message = _OWN_USE_TOO_LOW_TEMPLATE.format(percent=own_use_percent, least=feed_in.own_use_percent)
        prices, cautions = [], [Notice("fit-needs-own-use", message)]
    else:
        prices, sources = prices[:year_count], [fit_source]
    prices.append(post_fit_yen if array.later_sell_yen is None else array.later_sell_yen)
    sources += [_POST_FIT_SOURCE] * (array.later_sell_yen is None)
    assumption = AssumedValue(
        join_path(item.path, "sell_yen"),
        prefix_heading(Solar.name, Text("売電単価", "Selling price")),
        _describe_yearly_prices(prices),
        join_texts(sources, Text("。", "; ")),
        to_verbatim_text("→".join(format_number(price) for price, _ in groupby(prices))),
    )
    return SellingTerms(prices, (assumption,) if sources else (), tuple(cautions))


def _list_feed_in_prices(is_large: bool, tax_percent: Decimal) -> tuple[list[Decimal], Text]:
    """Return the FIT price with tax for each year of its term, and its source."""
    feed_in = load_equipment_defaults().feed_in
    steps, tax_factor = (feed_in.large, 1 + tax_percent * PERCENT) if is_large else (feed_in.small, 1)
    prices = [price * tax_factor for year_count, price in steps for _ in range(year_count)]
    return prices, _TAX_ADDED_TEMPLATE.format(name=feed_in.name) if is_large else feed_in.name


def _describe_yearly_prices(prices: list[Decimal]) -> Text:
    phrases, first_year = [], 1
    for price, run in groupby(prices):
        last_year = first_year + len(list(run)) - 1
        template = _FROM_YEAR_TEMPLATE if last_year == len(prices) else _YEAR_RANGE_TEMPLATE
        phrases.append(template.format(first=first_year, last=last_year, yen=format_number(price)))
        first_year = last_year + 1
    return join_texts(phrases)
