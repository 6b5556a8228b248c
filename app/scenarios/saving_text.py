"""The sentences that state a saving. Their direction and amounts come from the `Saving` alone."""

from collections.abc import Sequence

from app.core.formatting import format_month, format_yen
from app.core.i18n import Text
from app.core.months import MONTHS_IN_YEAR, Month
from app.scenarios.comparability import PAYMENTS_AGAINST_NEWER_RATES
from app.scenarios.models import Saving

_NEGLIGIBLE_PERCENT = 2  # a saving that changes by no more than this in later years is read out once
_NOT_LIKE_FOR_LIKE_MESSAGE = Text(
    "なお、前提の異なる単価を含みますので、差額は目安とお考えください。",
    "The comparison is not like for like.",
)


def describe_duration(months: Sequence[Month]) -> Text:
    if len(months) == 1:
        return Text("{month}分で", "on the {month} bill").format(month=format_month(months[0]))
    if len(months) == MONTHS_IN_YEAR:
        return Text("1年間で", "over a year")
    return Text("{count}か月で", "over {count} months").format(count=len(months))


def describe_saving(name: Text, saving: Saving, remarks: Sequence[Text] = ()) -> list[Text]:
    """Return the sentences to read aloud for changing to `name`. `remarks` precede the caveats."""
    is_first_year = _changes_later(saving) and len(saving.by_month) == MONTHS_IN_YEAR
    duration = (
        Text("1年目は", "in the first year") if is_first_year else describe_duration([*saving.by_month])
    )
    if saving.yen > 0:
        template = Text("{name}にすると、{span}{yen}安くなります。", "{name} would be {yen} cheaper {span}.")
    elif saving.yen < 0:
        template = Text("{name}にすると、{span}{yen}高くなります。", "{name} would be {yen} dearer {span}.")
    elif is_first_year:
        template = Text("{name}にしても、{span}料金は変わりません。", "{name} would cost the same {span}.")
    else:
        template = Text("{name}にしても、料金は変わりません。", "{name} would cost the same.")
    first_sentence = template.format(name=name, span=duration, yen=format_yen(abs(saving.yen)))
    return [
        first_sentence,
        *describe_later_years(saving),
        *saving.disclosures,
        *remarks,
        *describe_caveats(saving),
    ]


def _changes_later(saving: Saving) -> bool:
    return any(
        abs(yen - saving.yen) * 100 > abs(saving.yen) * _NEGLIGIBLE_PERCENT for yen in saving.yearly_yen
    )


def describe_later_years(saving: Saving) -> list[Text]:
    """Return the sentence for the saving that lasts, or none if it is about that of the first year."""
    if not _changes_later(saving):
        return []
    if len(saving.by_month) == MONTHS_IN_YEAR:
        since = Text("{year}年目からは", "From year {year}").format(year=len(saving.yearly_yen))
        amount = Text("年{yen}", "{yen} a year").format(yen=format_yen(abs(saving.lasting_yen)))
    else:
        since = Text("翌年以降の同じ時期は", "Over the same months of later years")
        amount = format_yen(abs(saving.lasting_yen))
    if saving.lasting_yen > 0:
        template = Text("{since}、{amount}安くなります。", "{since}, it is {amount} cheaper.")
    elif saving.lasting_yen < 0:
        template = Text("{since}、{amount}高くなります。", "{since}, it is {amount} dearer.")
    else:
        template = Text("{since}、差はなくなります。", "{since}, there is no difference.")
    return [template.format(since=since, amount=amount)]


def describe_caveats(saving: Saving) -> list[Text]:
    """Return what to say beside a saving whose sides are not like for like."""
    messages = (
        caveat.message if caveat.code == PAYMENTS_AGAINST_NEWER_RATES else _NOT_LIKE_FOR_LIKE_MESSAGE
        for caveat in saving.caveats
    )
    return list(dict.fromkeys(messages))
