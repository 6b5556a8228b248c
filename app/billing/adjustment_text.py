"""Sentences that tell a customer how a plan's monthly adjustments apply."""

from app.billing.segment import Segment
from app.core.formatting import format_number, format_price
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.tariffs.adjustments import FuelFormula

_FUEL_TEMPLATE = Text(
    "燃料費調整は、平均燃料価格が基準の{base}円/klを上回る月は加算し、下回る月は差し引きます。",
    "The fuel adjustment is added when the average fuel price is above {base} yen/kl, and deducted below it.",
)
_CAP_TEMPLATE = Text("平均燃料価格の上限は{cap}円/klです。", "That price is capped at {cap} yen/kl.")
_NO_CAP_MESSAGE = Text("上限はありません。", "It has no cap.")
_PUBLISHED_MESSAGE = Text(
    "燃料費等の調整は、毎月公表される単価で加算または差し引きします。",
    "Fuel and other adjustments are added or deducted at the unit price published each month.",
)
_MARKET_MESSAGE = Text(
    "卸電力市場の価格に応じた調整も、毎月加算または差し引きします。",
    "An adjustment that follows the wholesale market is also added or deducted each month.",
)
_ISLAND_MESSAGE = Text("離島ユニバーサルサービス調整も適用します。", "The island adjustment also applies.")
_MARKET_ENERGY_MESSAGE = Text(
    "電力量料金は、30分ごとの卸電力市場の価格に連動します。",
    "The energy charge follows the wholesale market's half-hourly price.",
)
_MARKET_CAP_TEMPLATE = Text(
    "市場連動の単価の上限は{yen}円/kWhです。", "The market price is capped at {yen} yen/kWh."
)


def describe_adjustments(segment: Segment) -> list[Text]:
    """Return a sentence for each way in which the prices of `segment` vary by month."""
    formulas, sentences = segment.adjustments, []
    if market := segment.rates.market:
        sentences.append(_MARKET_ENERGY_MESSAGE)
        if market.price_cap:
            sentences.append(_MARKET_CAP_TEMPLATE.format(yen=format_price(market.price_cap)))
    if formulas.combined_series or formulas.unconfirmed or formulas.needs_statement_price(segment.month):
        return [*sentences, _PUBLISHED_MESSAGE]
    if formulas.fuel:
        sentences.append(_describe_fuel_formula(formulas.fuel))
    if formulas.market or formulas.procurement:
        sentences.append(_MARKET_MESSAGE)
    if formulas.island:
        sentences.append(_ISLAND_MESSAGE)
    return sentences


def _describe_fuel_formula(formula: FuelFormula) -> Text:
    cap = _NO_CAP_MESSAGE if formula.cap is None else _CAP_TEMPLATE.format(cap=format_number(formula.cap))
    return join_texts(
        [_FUEL_TEMPLATE.format(base=format_number(formula.base_price)), cap], SENTENCE_SEPARATOR
    )
