"""Advice on a household's breakers: why one trips, and which contract size carries the load.

Only the main breaker follows the contract size, so a larger contract is proposed for no other.
"""

from decimal import Decimal
from math import ceil

from msgspec import Struct

from app.billing.request import AMPERES_PER_KVA
from app.billing.result import InputCondition
from app.cases.request_inputs import RequestInput
from app.core.fields import ChoiceField
from app.core.formatting import format_number
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.reports.analysis import Analysis
from app.reports.models import BulletListBlock, Report, ReportSection
from app.tariffs.plan import ContractRule, Plan

NO_BREAKER, UNKNOWN_BREAKER, MAIN_BREAKER = "none", "unknown", "main"
TRIPPED_BREAKER = ChoiceField(
    "tripped_breaker",
    Text("落ちるブレーカー", "Breaker that trips"),
    choices=(
        (NO_BREAKER, Text("落ちていない", "None")),
        (UNKNOWN_BREAKER, Text("どれか分からない", "Not known yet")),
        (MAIN_BREAKER, Text("アンペアブレーカー・主幹", "Main breaker")),
        ("branch", Text("安全ブレーカー（分岐）", "Branch breaker")),
        ("earth-leakage", Text("漏電ブレーカー", "Earth leakage breaker")),
    ),
)
_MAX_LOW_VOLTAGE_KVA = 49
_BRANCH_AMPERES, _SMALLEST_USUAL_MAIN_AMPERES = Decimal(20), Decimal(30)
_STARTING_CURRENT_FACTOR = Decimal("1.5")  # assumed ratio of a home's peak current to its running current

_AMPERES_QUESTION = Text("ご契約は何アンペアですか。", "How many amperes is your contract?")
_LOAD_TEMPLATE = Text("伺った家電は合計{load}Aです。", "The appliances that you named come to {load} A.")
_STARTING_CURRENT_MESSAGE = Text(
    "エアコンや冷蔵庫、電子レンジは、動き始めにふだんより大きな電流が流れます。",
    "An air conditioner, a fridge or a microwave draws more current than usual as it starts.",
)
_KVA_CONTRACT_TEMPLATE = Text(
    "このプランでは足りないため、{kva}kVA以上の契約と、電気工事店による配線の確認が必要です。",
    "This plan is too small: it takes a contract of {kva} kVA or more, "
    "and an electrician's check of the wiring.",
)
_USAGE_QUESTION = Text(
    "ご使用量を伺えれば、料金の差をご案内できます。", "With your usage, I can tell you what that would cost."
)
_STAGGER_MESSAGE = Text(
    "使う時間をずらすと、落ちにくくなります。", "It will trip less if you use them at different times."
)
_NOT_OVERLOADED_MESSAGE = Text(
    "これだけで落ちることはないため、ご契約のアンペアを上げても直らない見込みです。",
    "That alone cannot trip it, so a larger contract is unlikely to help.",
)
_OTHER_APPLIANCES_MESSAGE = Text(
    "落ちたときに動いていた家電が、ほかにないかお確かめください。",
    "Check whether anything else was running when it tripped.",
)
_NO_LIMITER_MESSAGE = Text(
    "このプランにはアンペアの契約がないため、主幹ブレーカーの交換は電気工事店にご相談ください。",
    "This plan has no contract current, so ask an electrician about a larger main breaker.",
)
_PLAN_SUFFICES_MESSAGE = Text(
    "このプランにはアンペアの契約がなく、今のご契約のままで足ります。",
    "This plan has no contract current, and will do as it is.",
)


class _Explanation(Struct, frozen=True):
    headline: Text
    sentences: tuple[Text, ...]
    details: tuple[Text, ...] = ()


_EXPLANATIONS = {
    UNKNOWN_BREAKER: _Explanation(
        Text("どのブレーカーですか", "Which breaker?"),
        (
            Text(
                "落ちるのは、分電盤のどのブレーカーですか。消えるのは家全体ですか、一部の部屋だけですか。",
                "Which breaker on the board trips? Does the whole home go dark, or only some rooms?",
            ),
        ),
        (
            Text(
                "アンペアブレーカー・主幹：左端の大きなスイッチで、家全体が消えます。"
                "スイッチが下がらず10秒ほどで戻るときも同じで、スマートメーターが切っています。",
                "Main breaker: the large switch at the left. The whole home goes dark. If no switch drops "
                "and the power returns in about 10 seconds, the smart meter is doing the same job.",
            ),
            Text(
                "安全ブレーカー：右側に並ぶ小さなスイッチで、一部の部屋やコンセントだけが消えます。",
                "Branch breaker: one of the small switches at the right. Only some rooms or sockets go off.",
            ),
            Text(
                "漏電ブレーカー：テストボタンのあるスイッチで、家全体が消えます。",
                "Earth leakage breaker: the switch with a test button. The whole home goes dark.",
            ),
        ),
    ),
    MAIN_BREAKER: _Explanation(
        Text("使いすぎの可能性", "Possibly an overload"),
        (
            Text(
                "このブレーカーは、家全体で同時に使う電気が容量を超えると落ちます。",
                "This breaker trips when the whole home draws more at once than it allows.",
            ),
            _STARTING_CURRENT_MESSAGE,
            _STAGGER_MESSAGE,
        ),
    ),
    "overload": _Explanation(
        Text("家全体の容量が不足", "The whole home is overloaded"),
        (
            Text("これは、ご契約の容量を超えています。", "That is more than your contract allows."),
            _STAGGER_MESSAGE,
        ),
    ),
    "starting-current": _Explanation(
        Text("動き始めの電流", "Starting currents"),
        (
            Text("ご契約の容量に近い大きさです。", "That is close to the limit of your contract."),
            _STARTING_CURRENT_MESSAGE,
            _STAGGER_MESSAGE,
        ),
    ),
    "suspected-branch": _Explanation(
        Text("1つの回路の使いすぎの可能性", "Possibly one overloaded circuit"),
        (
            _NOT_OVERLOADED_MESSAGE,
            Text(
                "1つの回路は20Aまでですので、一部の部屋だけが消えるなら安全ブレーカーです。別の回路に分けてお使いください。"
                "家全体が消えるなら漏電のおそれがあるため、点検をご依頼ください。",
                "One circuit carries only 20 A: if only some rooms go dark, it is a branch breaker, so use "
                "different circuits. If the whole home does, have it inspected for earth leakage.",
            ),
        ),
        (_OTHER_APPLIANCES_MESSAGE,),
    ),
    "suspected-leakage": _Explanation(
        Text("漏電や故障の可能性", "Possibly earth leakage or a fault"),
        (
            _NOT_OVERLOADED_MESSAGE,
            Text(
                "ほかに使っていた家電がなければ、漏電や故障のおそれがあります。電気工事店か管理会社に点検をご依頼ください。",
                "Unless something else was running, there may be earth leakage or a fault. "
                "Ask an electrician or your landlord for an inspection.",
            ),
        ),
    ),
    "suspected-short-circuit": _Explanation(
        Text("ショートや故障の可能性", "Possibly a short circuit or a fault"),
        (
            _NOT_OVERLOADED_MESSAGE,
            Text(
                "同じ回路でほかの家電を使っていなければ、家電や配線の故障のおそれがあります。切ったまま点検をご依頼ください。",
                "Unless something else was on that circuit, an appliance or the wiring may be faulty. "
                "Leave it off, and have it inspected.",
            ),
        ),
    ),
    "branch": _Explanation(
        Text("1つの回路は20Aまで", "One circuit carries 20 A"),
        (
            Text(
                "安全ブレーカーは、1つの回路で20A（2,000W）を超えると落ちます。"
                "ご契約のアンペアを上げても直りません。",
                "A branch breaker trips when its one circuit draws over 20 A (2,000 W). "
                "A larger contract will not help.",
            ),
            _STARTING_CURRENT_MESSAGE,
            Text(
                "大きな家電は、別の回路のコンセントに分けるか、時間をずらしてお使いください。",
                "Put large appliances on different circuits, or use them at different times.",
            ),
        ),
        (
            Text(
                "ブレーカーが落ちたときに一緒に消えるコンセントが、同じ回路です。",
                "The sockets that go off together are on the same circuit.",
            ),
            Text(
                "分けられないときは、専用回路の増設を電気工事店にご相談ください。",
                "If they cannot be separated, ask an electrician for a dedicated circuit.",
            ),
            Text(
                "家電を外してもすぐに落ちるときは、ショートのおそれがあります。切ったまま点検をご依頼ください。",
                "If it trips with everything unplugged, there may be a short circuit. "
                "Leave it off, and have it inspected.",
            ),
        ),
    ),
    "earth-leakage": _Explanation(
        Text("漏電のおそれ", "Possible earth leakage"),
        (
            Text(
                "漏電しているおそれがあり、感電や火災の原因になります。ご契約のアンペアを上げても直りません。"
                "原因の回路は切ったままにして、電気工事店か管理会社に点検をご依頼ください。",
                "Current may be leaking, which can cause a shock or a fire. A larger contract will not help. "
                "Leave the faulty circuit off, and ask an electrician or your landlord for an inspection.",
            ),
        ),
        (
            Text(
                "焦げたにおいや水ぬれがあるときは、分電盤に触らず、すぐに点検をご依頼ください。",
                "If anything is wet or smells burnt, leave the board alone and call for help at once.",
            ),
            Text(
                "安全ブレーカーをすべて切り、漏電ブレーカーを入れてから、1つずつ入れます。"
                "入れたときに落ちるものが原因の回路です。",
                "Switch off every branch breaker, reset the leakage breaker, then switch them on one by one. "
                "The one that trips it is the faulty circuit.",
            ),
            Text(
                "主幹を兼ねる漏電ブレーカーは、使いすぎでも落ちます。そのときは漏電表示のボタンが出ません。",
                "A leakage breaker that is also the main breaker trips on an overload too. "
                "Its leakage indicator then stays in.",
            ),
        ),
    ),
}
_OVERLOAD_CAUSES = (NO_BREAKER, MAIN_BREAKER, "overload", "starting-current")


class BreakerAdvice(Analysis, frozen=True, kw_only=True):
    """An answer that has no amount, because no size of the present plan is the remedy."""

    headline: Text
    details: tuple[Text, ...] = ()

    title = Text("ブレーカーについてのご案内", "Advice on Your Breakers")

    @property
    def is_valid(self) -> bool:
        return True


def find_sufficient_size(
    rule: ContractRule, current_size: Decimal, load_amperes: Decimal, is_tripping: bool
) -> Decimal | None:
    """Return the smallest size in A or kVA that carries `load_amperes`, or None if `rule` offers none.

    If `is_tripping`, the real load exceeds both `load_amperes` and `current_size`, and so must the result.
    """
    load = load_amperes if rule.unit == "A" else load_amperes / AMPERES_PER_KVA
    sizes = rule.choices or map(
        Decimal, range(ceil(rule.usual_least or rule.least), _MAX_LOW_VOLTAGE_KVA + 1)
    )
    sufficient_sizes = (
        size for size in sizes if (size > max(load, current_size) if is_tripping else size >= load)
    )
    return min(sufficient_sizes, default=None)


def diagnose_cause(breaker: str, load_amperes: Decimal, contract_amperes: Decimal | None) -> str:
    """Return the likely cause: `breaker` itself, unless the named appliances indicate a more specific one.

    `load_amperes` is 0 if no appliance was named, and `contract_amperes` is None if the plan sets no limit.
    """
    peak_amperes = load_amperes * _STARTING_CURRENT_FACTOR
    if load_amperes and breaker == "branch" and peak_amperes < _BRANCH_AMPERES:
        return "suspected-short-circuit"
    if not load_amperes or breaker != MAIN_BREAKER:
        return breaker
    if peak_amperes < (contract_amperes or _SMALLEST_USUAL_MAIN_AMPERES):
        return "suspected-branch" if peak_amperes >= _BRANCH_AMPERES else "suspected-leakage"
    if contract_amperes is None:
        return breaker
    return "overload" if load_amperes > contract_amperes else "starting-current"


def depends_on_contract_size(cause: str) -> bool:
    return cause in _OVERLOAD_CAUSES


def find_required_kva(plan: Plan, load_amperes: Decimal) -> int | None:
    """Return the kVA to contract on another plan, or None if `plan` has no limit or stays within it.

    A plan with contract sizes must have no sufficient one.
    """
    load_kva, rule, below_kva = load_amperes / AMPERES_PER_KVA, plan.contract, plan.eligibility.below_kva
    if rule.unit in ("A", "kVA"):
        max_size = max(rule.choices, default=Decimal(_MAX_LOW_VOLTAGE_KVA))
        max_kva = max_size / AMPERES_PER_KVA if rule.unit == "A" else max_size
        return max(ceil(load_kva), int(max_kva) + 1)
    return ceil(load_kva) if below_kva and load_kva >= below_kva else None


def describe_cause(cause: str, load_amperes: Decimal) -> Text:
    """Return the named appliances' total, if it is relevant, and the explanation of `cause`."""
    mentions_load = load_amperes and cause not in (UNKNOWN_BREAKER, "earth-leakage")
    load_sentences = [_LOAD_TEMPLATE.format(load=format_number(load_amperes))] if mentions_load else []
    explanation = () if cause == NO_BREAKER else _EXPLANATIONS[cause].sentences
    return join_texts([*load_sentences, *explanation], SENTENCE_SEPARATOR)


def advise_on_breaker(
    request: RequestInput, plan: Plan, breaker: str, cause: str, load_amperes: Decimal, needs_usage: bool
) -> BreakerAdvice:
    """Explain `cause`. If it depends on the contract size, `plan` must have no sufficient size.

    `needs_usage` means that a larger contract could be priced if the usage were known.
    """
    sentences = [describe_cause(cause, load_amperes)]
    if depends_on_contract_size(cause):
        sentences.append(_describe_plan_limit(plan, load_amperes, is_tripping=breaker == MAIN_BREAKER))
        sentences += [_USAGE_QUESTION] * needs_usage
    elif cause == UNKNOWN_BREAKER and plan.contract.unit == "A" and request.contract.is_blank():
        sentences.insert(0, _AMPERES_QUESTION)
    load_headline = Text("同時に{load}A", "{load} A at once").format(load=format_number(load_amperes))
    explanation = _EXPLANATIONS.get(cause, _Explanation(load_headline, ()))
    return BreakerAdvice(
        plan=request.plan,
        conditions=(InputCondition(TRIPPED_BREAKER.label, dict(TRIPPED_BREAKER.choices)[breaker]),),
        certainty="firm",
        headline=explanation.headline,
        sentence=join_texts(sentences, SENTENCE_SEPARATOR),
        details=explanation.details,
    )


def _describe_plan_limit(plan: Plan, load_amperes: Decimal, is_tripping: bool) -> Text:
    if kva := find_required_kva(plan, load_amperes):
        return _KVA_CONTRACT_TEMPLATE.format(kva=kva)
    return _PLAN_SUFFICES_MESSAGE if plan.eligibility.below_kva and not is_tripping else _NO_LIMITER_MESSAGE


def build_breaker_report(advice: BreakerAdvice) -> Report:
    details_section = ReportSection(Text("確かめ方", "What to check"), [BulletListBlock(advice.details)])
    return Report(
        title=advice.title,
        caption=advice.title,
        headline=advice.headline,
        sentence=advice.sentence,
        conditions=advice.conditions,
        sections=[details_section] if advice.details else [],
        disclaimer=Text(
            "本書は伺った内容による一般的なご案内です。設備の点検に代わるものではありません。",
            "This is general advice on what we were told. It is no substitute for an inspection.",
        ),
        one_page=True,
    )
