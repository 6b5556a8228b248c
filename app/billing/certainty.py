"""The certainty of an estimate: its warnings, their priority, and their printed wording."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta

from app.billing.result import LUMP_NAMES, AppliedRate, Certainty
from app.core.errors import Notice
from app.core.formatting import format_date, format_month, format_price
from app.core.i18n import Text, join_texts
from app.core.months import ONE_DAY, Month, count_months_between, to_month
from app.tariffs.adjustments import FormulaSet
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision

REPLACED = "terms-replaced"
NOT_YET_IN_FORCE = "terms-not-yet-in-force"
ADDON_PRICE_ASSUMED = "addon-price-assumed"
MONTHLY_RATE_ASSUMED = "figure-assumed"
MARKET_APPROXIMATE = "market-approximate"
MARKET_RISK = "market-risk"
LIKELY_RANGE = "likely-range"
UNCONFIRMED = "terms-unconfirmed"
RECENTLY_CONFIRMED = "terms-recently-confirmed"
MONTHLY_RATE_INFERRED = "figure-inferred"
ADJUSTMENT_UNCONFIRMED = "adjustment-unconfirmed"
BEYOND_CONTRACT = "usage-beyond-contract"
IMPLAUSIBLE_PRICE = "implausible-price"

# Codes that mean the result is wrong regardless of any assumption, most severe first.
_CRITICAL_CODES = (BEYOND_CONTRACT, "breaker-too-small", REPLACED, IMPLAUSIBLE_PRICE)
# Codes, other than replaced terms, that make an estimate provisional, in priority order.
_ASSUMPTION_CODES = (
    NOT_YET_IN_FORCE,
    LIKELY_RANGE,
    MARKET_APPROXIMATE,
    MONTHLY_RATE_ASSUMED,
    ADDON_PRICE_ASSUMED,
    "figure-incomplete",
    ADJUSTMENT_UNCONFIRMED,
    "approximation",
    "minimum-unknown",
    UNCONFIRMED,
)
# Codes that describe the source of the rates. They are details, never the primary warning.
_PROVENANCE_CODES = ("second-hand", "inferred", "reconstructed", MONTHLY_RATE_INFERRED, RECENTLY_CONFIRMED)
# The market risk and an assumed year rank below the likely range, which quantifies them in yen.
_MINOR_CODES = (
    *_ASSUMPTION_CODES,
    MARKET_RISK,
    "assumed-year",
    "own-rates",
    "terms-caveat",
    *_PROVENANCE_CODES,
)
# Any other code has the rank 0, between the critical and the minor ones.
_SEVERITY_RANKS = {code: rank for rank, code in enumerate(_CRITICAL_CODES, -len(_CRITICAL_CODES))} | {
    code: rank for rank, code in enumerate(_MINOR_CODES, 1)
}
_SECONDARY_SOURCE_MESSAGE = Text(
    "料金単価は、公開されている情報によっております。ご契約の際は、電力会社の最新の料金表をご確認ください。",
    "The rates are from public information. Please check the supplier's own before you sign.",
)
# For a stored revision or result whose caveat says that its clauses are another company's.
_BORROWED_CLAUSES_MESSAGE = Text(
    "料金単価は公開されている情報に、条項番号は同種の約款によっております。"
    "ご契約の際は、電力会社の最新の料金表をご確認ください。",
    "The rates are from public information, and the clause numbers from similar terms. "
    "Please check the supplier's own before you sign.",
)
# Printed replacements for messages meant for staff, by code. None omits the warning.
_PRINT_MESSAGES: dict[str, Text | None] = {
    "second-hand": _SECONDARY_SOURCE_MESSAGE,
    "reconstructed": _SECONDARY_SOURCE_MESSAGE,
    RECENTLY_CONFIRMED: None,
    MONTHLY_RATE_INFERRED: None,
    IMPLAUSIBLE_PRICE: None,
    **dict.fromkeys(("usage-total", "usage-unread", "usage-sites", "usage-multiplier")),
    "figure-incomplete": Text(
        "一部の調整単価は0円として計算しております。", "Some monthly adjustments are counted as 0."
    ),
    "own-rates": Text(
        "基本料金と電力量料金は、個別の単価で計算しております。",
        "The basic and energy charges use individual unit prices.",
    ),
    "minimum-unknown": Text(
        "ご使用量がごく少ない月は、最低月額料金がかかる場合がございます。",
        "In a month of very little use, a minimum charge may apply.",
    ),
}
_ADJUSTMENT_UNCONFIRMED_NOTICE = Notice(
    ADJUSTMENT_UNCONFIRMED,
    Text(
        "燃料費調整を確認できていない会社のプランは、この地域の標準的な算式（上限なし）で計算しています。",
        "Where a company's own fuel adjustment is not confirmed, the area's formula is used, with no cap.",
    ),
)
# Utilities announce a revision months ahead, so rates that were just confirmed seldom change so soon.
_CONFIRMATION_VALIDITY = timedelta(days=120)
_CERTAINTY_ORDER: tuple[Certainty, ...] = ("firm", "assumed", "replaced")


def determine_certainty(warnings: Iterable[Notice]) -> Certainty:
    codes = {warning.code for warning in warnings}
    if REPLACED in codes:
        return "replaced"
    return "firm" if codes.isdisjoint(_ASSUMPTION_CODES) else "assumed"


def find_lowest_certainty(certainties: Iterable[Certainty]) -> Certainty:
    return max(certainties, key=_CERTAINTY_ORDER.index, default="firm")


def sort_by_severity(warnings: Iterable[Notice]) -> tuple[Notice, ...]:
    """Sort and deduplicate `warnings`: critical, then correctable, then assumptions, then provenance."""
    by_message: dict[Text, Notice] = {}
    for warning in sorted(warnings, key=lambda warning: _SEVERITY_RANKS.get(warning.code, 0)):
        by_message.setdefault(warning.message, warning)
    return tuple(by_message.values())


def exclude_provenance(warnings: Iterable[Notice]) -> Iterator[Notice]:
    return (warning for warning in warnings if warning.code not in _PROVENANCE_CODES)


def find_primary_warning(warnings: Iterable[Notice]) -> Notice | None:
    """Return the most severe warning other than provenance, to display beside the result."""
    return next(exclude_provenance(sort_by_severity(warnings)), None)


def describe_for_customer(warnings: Iterable[Notice]) -> tuple[Text, ...]:
    """Return the messages of `warnings` as they are printed for a customer."""
    return tuple(dict.fromkeys(filter(None, map(_get_print_message, sort_by_severity(warnings)))))


def _get_print_message(warning: Notice) -> Text | None:
    message = _PRINT_MESSAGES.get(warning.code, warning.message)
    if message == _SECONDARY_SOURCE_MESSAGE and "条項" in warning.message.ja:
        return _BORROWED_CLAUSES_MESSAGE
    return message


def is_replaced(revision: Revision, day: date) -> bool:
    """Return whether terms that are not in the catalog had replaced `revision` by `day`."""
    by_bill = revision.replaced_from_bill is not None and to_month(day) >= revision.replaced_from_bill
    return by_bill or (revision.replaced_from is not None and day >= revision.replaced_from)


def is_confirmation_expired(revision: Revision, day: date) -> bool:
    """Return whether the rates of `revision` were last confirmed too long before `day` to rely on."""
    return revision.confirmed_until is not None and day - revision.confirmed_until > _CONFIRMATION_VALIDITY


def build_revision_notices(
    revision: Revision, last_day: date, billing_month: Month | None = None, next_start: date | None = None
) -> tuple[Notice, ...]:
    """Return the warnings for applying `revision` up to `last_day`.

    `next_start` is the start date of the next revision in the catalog, if any.
    """
    notices = []
    replaced_on = min(filter(None, (revision.replaced_from, next_start)), default=None)
    replaced_month = revision.replaced_from_bill
    if replaced_on and last_day >= replaced_on:
        notices.append(_build_replaced_notice(revision, format_date(replaced_on)))
    elif replaced_month and (billing_month or to_month(last_day + ONE_DAY)) >= replaced_month:
        since = Text("{month}分", "the {month} bill").format(month=format_month(replaced_month))
        notices.append(_build_replaced_notice(revision, since))
    elif revision.confirmed_until and last_day > revision.confirmed_until:
        message = Text(
            "{name}の単価を確認できているのは{day}までです。その後に改定されている可能性があります。",
            "{name}: the rates are confirmed only up to {day}, and may have been revised since.",
        )
        code = UNCONFIRMED if is_confirmation_expired(revision, last_day) else RECENTLY_CONFIRMED
        notices.append(
            Notice(code, message.format(name=revision.name, day=format_date(revision.confirmed_until)))
        )
    if revision.start and last_day < revision.start:
        message = Text(
            "{day}実施の料金を、それより前の期間に当てはめています。",
            "The rates that start on {day} are applied to an earlier period.",
        )
        notices.append(Notice(NOT_YET_IN_FORCE, message.format(day=format_date(revision.start))))
    if revision.caveat:
        code = revision.standing if revision.standing in _PROVENANCE_CODES else "terms-caveat"
        notices.append(Notice(code, revision.caveat))
    return tuple(notices)


def build_plan_notices(plan: Plan, adjustments: FormulaSet) -> tuple[Notice, ...]:
    inferred = [Notice("inferred", plan.inferred)] if plan.inferred else []
    return (*inferred, *[_ADJUSTMENT_UNCONFIRMED_NOTICE] * adjustments.unconfirmed)


def _build_replaced_notice(revision: Revision, since: Text) -> Notice:
    probable_message = Text(
        "{name}は{since}に改定されたとみられます。この試算は改定前の料金によるものです。",
        "{name}: the rates were probably revised from {since}. This is priced on those before.",
    )
    confirmed_message = Text(
        "{name}は{since}から新しい約款に替わっています。"
        "この試算は改定前の料金によるもので、実際の請求額とは異なります。",
        "{name}: newer terms exist from {since}. "
        "This is priced on the replaced rates, so the real bill will differ.",
    )
    message = probable_message if revision.probably_replaced else confirmed_message
    return Notice(REPLACED, message.format(name=revision.title, since=since))


def build_assumed_rate_notices(applied_rates: Iterable[tuple[Month, AppliedRate]]) -> list[Notice]:
    """Return one warning for each assumed monthly rate, however many bills use it.

    `applied_rates` pairs each rate with the billing month of its bill.
    """
    months_by_rate: dict[tuple[object, ...], tuple[AppliedRate, list[Month]]] = {}
    for month, applied_rate in applied_rates:
        # A lump accompanies its unit price, and only the unit price is reported.
        if applied_rate.origin == "assumed" and applied_rate.name not in LUMP_NAMES.values():
            carried_from = None if applied_rate.month == month else applied_rate.month
            key = (applied_rate.name, applied_rate.value, carried_from)
            months_by_rate.setdefault(key, (applied_rate, []))[1].append(month)
    return [
        Notice(MONTHLY_RATE_ASSUMED, _describe_assumed_rate(applied_rate, sorted(set(months))))
        for applied_rate, months in months_by_rate.values()
    ]


def _describe_assumed_rate(applied_rate: AppliedRate, months: list[Month]) -> Text:
    first, last = format_month(months[0]), format_month(months[-1])
    if len(months) == 1:
        months_template = Text("{first}分", "{first}")
    elif count_months_between(months[0], months[-1]) == len(months) - 1:
        months_template = Text("{first}分～{last}分", "{first} to {last}")
    else:
        months_template = Text("{first}分など{count}か月分", "{count} months from {first}")
    if applied_rate.carried_forward_inputs:
        message = Text(
            "{bills}の{label}{value}円/kWhは、{carried}に{of}分（{age}前）の値を補って仮に計算しました。",
            "{label} for {bills}, {value} yen/kWh, takes what was not typed ({carried}) from {of}: "
            "that is {age} old.",
        )
    elif applied_rate.month in months:
        message = Text(
            "{bills}の{label}は未確定のため、{value}円/kWhとして計算しています。",
            "{label} is not confirmed for {bills}, and is assumed to be {value} yen/kWh.",
        )
    else:
        message = Text(
            "{bills}の{label}は、{of}分（{age}前）と同じ{value}円/kWhとして計算しています。",
            "{label} for {bills} is taken to be that of {of}, {value} yen/kWh, which is {age} old.",
        )
    month_count = count_months_between(applied_rate.month, months[0])
    age = Text("{n}か月", "{n} month" if month_count == 1 else "{n} months").format(n=month_count)
    return message.format(
        bills=months_template.format(first=first, last=last, count=len(months)),
        label=applied_rate.label,
        carried=join_texts(applied_rate.carried_forward_inputs),
        value=format_price(applied_rate.value),
        of=format_month(applied_rate.month),
        age=age if len(months) == 1 else Text("{age}以上", "at least {age}").format(age=age),
    )
