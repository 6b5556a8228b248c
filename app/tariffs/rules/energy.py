"""電力量料金: a price per kWh, by band, billing month and tier."""

from collections.abc import Iterator
from decimal import Decimal
from typing import ClassVar

from app.core.i18n import Text
from app.core.months import MONTH_NUMBERS
from app.tariffs import cell_fields
from app.tariffs.cell_errors import (
    KW_REQUIRED_MESSAGE,
    UNKNOWN_BAND_MESSAGE,
    CellError,
    find_tier_limit_errors,
)
from app.tariffs.cell_fields import Caption
from app.tariffs.record import ALL_HOURS, TariffRecord
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, Subtotal, get_band_names
from app.tariffs.rules.first_kwh import FirstKwhCharge


class Tier(TariffRecord, frozen=True, kw_only=True):
    up_to: int | None = None  # cumulative kWh
    price: Decimal


class EnergyPrice(TariffRecord, frozen=True, kw_only=True):
    """A band's price. In its `billing_months`, it overrides a price that has none."""

    band: str = ALL_HOURS
    billing_months: tuple[int, ...] = ()
    tiers: tuple[Tier, ...]
    clause: str = ""  # set only if it differs from the rule's clause


class EnergyCharge(ChargeRule, frozen=True, kw_only=True, tag="energy"):
    """Prices without a band apply to the total of all hours, even if the plan has bands."""

    prices: tuple[EnergyPrice, ...]
    limits_per_kw: bool = False  # tier limits are kWh per kW of contract power, shared by all bands

    title: ClassVar[Text] = Text("電力量料金", "Energy charge")
    default_id: ClassVar[str] = "energy"
    exclusion_group: ClassVar[str] = "energy"
    subtotal: ClassVar[Subtotal | None] = "energy"
    is_rate: ClassVar[bool] = True
    is_metered: ClassVar[bool] = True

    @property
    def ignores_bands(self) -> bool:
        return all(price.band == ALL_HOURS for price in self.prices)

    @property
    def has_distinct_band_prices(self) -> bool:
        return (
            not self.ignores_bands and len({(price.billing_months, price.tiers) for price in self.prices}) > 1
        )

    def get_price(self, band: str, billing_month: int) -> EnergyPrice:
        """Return the price for `band`. An unbanded total uses the first band's, since all are then equal."""
        if len(self.prices) == 1:
            return self.prices[0]
        prices = [price for price in self.prices if price.band == band] or list(self.prices)
        if len(prices) == 1:
            return prices[0]
        seasonal_prices = (price for price in prices if billing_month in price.billing_months)
        return next(seasonal_prices, None) or next(price for price in prices if not price.billing_months)

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        included_kwh = max(
            (rule.kwh for rule in context.all_rules if isinstance(rule, FirstKwhCharge)), default=0
        )
        schedule = context.schedule
        bands = get_band_names(None if self.ignores_bands else schedule)
        for index, price in enumerate(self.prices):
            limits = [tier.up_to for tier in price.tiers]
            yield from find_tier_limit_errors(limits, ("prices", index, "tiers"), lower_bound=included_kwh)
            if price.band not in bands:
                yield ("prices", index, "band"), UNKNOWN_BAND_MESSAGE
        for band, name in bands.items():
            if message := self._find_month_coverage_error(band):
                yield ("prices",), message.format(band=name)
        if self.limits_per_kw and context.unit != "kW":
            yield ("limits_per_kw",), KW_REQUIRED_MESSAGE
        if included_kwh and not self.ignores_bands:
            message = Text(
                "定額の電力量があるプランでは、時間帯別の単価を使えません。",
                "Prices by band cannot go with a flat amount for the first kWh.",
            )
            yield ("prices",), message
        if schedule and schedule.one_number and schedule.by != "season" and self.has_distinct_band_prices:
            message = Text(
                "時間帯ごとに単価が違うため、「合計の電力量だけでも計算できる」を外してください。",
                "The bands' prices differ, so untick “One total may stand for the bands”.",
            )
            yield ("prices",), message

    def _find_month_coverage_error(self, band: str) -> Text | None:
        """Return an error message unless `band` has exactly one price for each billing month."""
        band_prices = [price for price in self.prices if price.band == band]
        explicit_months = [month for price in band_prices for month in set(price.billing_months)]
        default_price_count = sum(not price.billing_months for price in band_prices)
        if not band_prices:
            return Text("「{band}」の単価がありません。", "“{band}” has no price.")
        if default_price_count > 1 or len(explicit_months) > len(set(explicit_months)):
            return Text("「{band}」の単価が重複しています。", "“{band}” has two prices at once.")
        if not default_price_count and (missing_months := set(MONTH_NUMBERS) - set(explicit_months)):
            message = Text(
                "「{band}」の{n}月分の単価がありません。", "“{band}” has no price for the bill of month {n}."
            )
            return message.format(band="{band}", n=min(missing_months))
        return None


CAPTIONS = {
    "prices": Caption("単価", "Prices"),
    "limits_per_kw": Caption("段階の上限は契約電力1kWあたり", "Tier limits are for each kW of the contract"),
    "tiers": Caption("段階", "Tiers"),
    "Tier.up_to": Caption("上限（まで）", "Up to", cell_fields.KWH),
    "Tier.price": Caption("単価", "Price", cell_fields.YEN_PER_KWH),
}
