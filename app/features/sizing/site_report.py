"""The report on a site's contracts: their sizes, size options and calculation steps."""

from collections.abc import Iterator

from app.core.errors import Notice
from app.core.formatting import format_date_range, format_number, format_price, format_yen
from app.core.i18n import (
    SENTENCE_SEPARATOR,
    Text,
    append_parenthetical,
    join_texts,
    prefix_heading,
    to_verbatim_text,
)
from app.core.months import MONTHS_IN_YEAR
from app.features.sizing.breakers import BREAKER_TOO_SMALL
from app.features.sizing.load_list import ROLE_NAMES, format_month_range
from app.features.sizing.options import SizeOption
from app.features.sizing.report_common import (
    DISCLAIMER,
    PLUS_SEPARATOR,
    build_footnotes,
    build_steps_table,
    build_terms_section,
    describe_contract,
    describe_entered_prices,
    join_with_caveat,
)
from app.features.sizing.site import SizedSite
from app.features.sizing.site_contract import SizedContract
from app.features.sizing.voltage import DEMAND, HIGH_VOLTAGE, LOW_VOLTAGE
from app.features.sizing.voltage_report import build_voltage_section, describe_voltages
from app.reports.models import CalloutBlock, Report, ReportBlock, ReportSection
from app.reports.table import TOTAL_LABEL, Quantity, ReportTable, TableColumn, TableRow, build_sum_cells
from app.tariffs.clauses import format_clause

SITE_REPORT_TITLE = Text("契約容量計算書", "Contract Sizing Sheet")

_METHOD_LABELS = {
    "equipment": Text("負荷設備", "Equipment"),
    "transformers": Text("受電設備", "Transformers"),
    "breaker": Text("主開閉器 {amperes} A", "Breaker, {amperes} A"),
    "limiter": Text("電流制限器 {amperes} A", "Limiter, {amperes} A"),
    "given": Text("ご指定の契約", "As given"),
}
_METHOD_PHRASES = {
    "equipment": Text("負荷設備から算定すると", "Sized by its equipment"),
    "transformers": Text("受電設備から算定すると", "Sized by its transformers"),
    "breaker": Text("{amperes} Aの主開閉器で決めると", "Sized by a {amperes} A main breaker"),
    "limiter": Text("{amperes} Aの電流制限器で決めると", "Sized by a {amperes} A limiter"),
    "given": Text("ご指定の契約は", "As given"),
}
_SIZE_LABEL = Text("契約", "Size")
_COMPARISON_TITLE = Text("算定方法の比較", "The methods side by side")


def build_site_report(site: SizedSite) -> Report:
    contracts = site.contracts
    has_amounts = any(contract.selected.basic_yen for contract in contracts)
    sizes = (to_verbatim_text(contract.selected.sizing.size_text) for contract in contracts)
    caption, headline = (
        join_texts(map(describe_contract, contracts), PLUS_SEPARATOR),
        join_texts(sizes, PLUS_SEPARATOR),
    )
    sentences = list(describe_voltages(site.voltage, contracts)) if site.voltage else []
    if proposal := site.high_voltage_proposal:
        caption = proposal.plan_name
        headline = Text("高圧 {kw:,} kW", "High voltage, {kw:,} kW").format(
            kw=proposal.parameters[DEMAND.name]
        )
    else:
        sentences += (_describe_recommendation(site, contract) for contract in contracts)
    return Report(
        title=SITE_REPORT_TITLE,
        caption=caption,
        headline=headline,
        sentence=join_with_caveat(site.certainty if has_amounts else "firm", *sentences),
        certainty=site.certainty,
        warnings=[notice for notice in _list_warnings(site) if notice.code != BREAKER_TOO_SMALL],
        sections=list(_generate_sections(site)),
        disclaimer=DISCLAIMER,
    )


def _list_warnings(site: SizedSite) -> list[Notice]:
    """Return the warnings. With two voltages, one that holds for only one side is prefixed with that side."""
    if site.voltage is None:
        return [*site.warnings, *site.assumptions]
    size_warnings = () if site.high_voltage_proposal else site.warnings
    low, high = (*size_warnings, *site.assumptions), site.voltage.warnings
    notices = (
        notice if notice in other_notices else Notice(notice.code, prefix_heading(side, notice.message))
        for side, own_notices, other_notices in ((LOW_VOLTAGE, low, high), (HIGH_VOLTAGE, high, low))
        for notice in own_notices
    )
    return list(dict.fromkeys(notices))


def _prefix_with_role(site: SizedSite, contract: SizedContract, text: Text) -> Text:
    """Prefix `text` with the role of `contract` if `site` has several contracts."""
    return text if len(site.contracts) == 1 else prefix_heading(ROLE_NAMES[contract.role], text)


def _describe_method(templates: dict[str, Text], option: SizeOption) -> Text:
    return templates[option.sizing.basis].format(amperes=format_number(option.amperes or 0))


def _describe_projected_amount(site: SizedSite, amount: int) -> Text:
    template = Text("期間中{yen}", "{yen} in all") if site.supply_days else Text("年間{yen}", "{yen} a year")
    return template.format(yen=format_yen(amount))


def _describe_recommendation(site: SizedSite, contract: SizedContract) -> Text:
    selected = contract.selected
    if contract.request.contract.is_blank() and selected.sizing.in_range:
        template = Text(
            "{by}{size}で、契約容量を定めない{plan}の対象です。",
            "{by}, it comes to {size}. {plan} has no contract size.",
        )
    elif selected.basic_yen:
        template = Text(
            "{by}{size}で、基本料金は{basic}です。",
            "{by}, it comes to {size}, with a basic charge of {basic}.",
        )
    else:
        template = Text("{by}{size}です。", "{by}, it comes to {size}.")
    sentence = template.format(
        by=_describe_method(_METHOD_PHRASES, selected),
        size=selected.sizing.size_text,
        basic=_describe_projected_amount(site, selected.basic_yen or 0),
        plan=contract.plan_name,
    )
    sentences = [sentence, _describe_trip_warning(selected), _describe_cheaper_option(site, contract)]
    if (saving_yen := _get_capacitor_saving(contract)) and not selected.amperes:
        capacitor_template = Text(
            "進相用コンデンサを取り付けると、{saving}安くなります。", "Fitting capacitors saves {saving}."
        )
        sentences.append(capacitor_template.format(saving=_describe_projected_amount(site, saving_yen)))
    return _prefix_with_role(site, contract, join_texts(filter(None, sentences), SENTENCE_SEPARATOR))


def _describe_trip_warning(option: SizeOption) -> Text | None:
    if option.headroom is None or option.is_safe:
        return None
    return Text(
        "ただし、機器の{share}%を超えて同時に使うと落ちるおそれがあります。",
        "But it may trip with more than {share}% of the equipment running.",
    ).format(share=option.headroom.percent)


def _describe_cheaper_option(site: SizedSite, contract: SizedContract) -> Text | None:
    cheaper_options = [option for option in contract.options if (option.saving_yen or 0) > 0]
    if not cheaper_options:
        return None
    option = min(
        cheaper_options,
        key=lambda candidate: (not candidate.is_safe, candidate.is_suggested, -(candidate.saving_yen or 0)),
    )
    sentence = Text("{by}{size}で、{saving}安くなります。", "{by}, it is {size} and saves {saving}.").format(
        by=_describe_method(_METHOD_PHRASES, option),
        size=option.sizing.size_text,
        saving=_describe_projected_amount(site, option.saving_yen or 0),
    )
    return join_texts(filter(None, (sentence, _describe_trip_warning(option))), SENTENCE_SEPARATOR)


def _get_capacitor_saving(contract: SizedContract) -> int | None:
    return contract.capacitor_option.saving_yen if contract.capacitor_option else None


def _generate_sections(site: SizedSite) -> Iterator[ReportSection]:
    if callouts := [CalloutBlock(item.message) for item in site.warnings if item.code == BREAKER_TOO_SMALL]:
        yield ReportSection("", callouts)
    if site.voltage:
        yield build_voltage_section(site.voltage, site.contracts)
    if len(site.contracts) > 1 or site.contracts[0].total_yen is not None:
        yield _build_summary_section(site)
    for contract in site.contracts:
        if len(contract.options) > 1 or len(site.contracts) == 1:
            title = _COMPARISON_TITLE if len(contract.options) > 1 else _SIZE_LABEL
            blocks = _build_option_blocks(site, contract)
            yield ReportSection(_prefix_with_role(site, contract, title), blocks)
    for contract in site.contracts:
        for option in contract.options:
            if option.sizing.steps and (option == contract.selected or not option.is_suggested):
                yield _build_steps_section(site, contract, option)
    if any(contract.capacitors for contract in site.contracts):
        yield _build_capacitors_section(site)
    if any(contract.load_usages for contract in site.contracts):
        yield _build_usage_section(site)
    yield build_terms_section(part.revision for part in (*site.contracts, site.voltage) if part)


def _build_steps_section(site: SizedSite, contract: SizedContract, option: SizeOption) -> ReportSection:
    title = append_parenthetical(Text("算定の手順", "Working"), _describe_method(_METHOD_LABELS, option))
    blocks = [build_steps_table(option.sizing.steps)]
    is_collapsed = option != contract.selected
    return ReportSection(_prefix_with_role(site, contract, title), blocks, collapsed=is_collapsed)


def _describe_projection_span(site: SizedSite) -> Text:
    if not site.supply_days:
        return Text("今後12か月", "the next twelve bills")
    return format_date_range(*site.supply_days)


def _build_summary_section(site: SizedSite) -> ReportSection:
    columns = [TableColumn(Text("契約種別", "Plan")), TableColumn(_SIZE_LABEL, "number")]
    amounts = [
        (Text("基本料金", "Basic"), [contract.selected.basic_yen for contract in site.contracts]),
        (to_verbatim_text("kWh"), [contract.kwh for contract in site.contracts]),
        (Text("電気料金", "Total"), [contract.total_yen for contract in site.contracts]),
    ]
    nonempty_columns = [
        (title, values) for title, values in amounts if any(value is not None for value in values)
    ]
    rows = []
    for index, contract in enumerate(site.contracts):
        cells = (values[index] for _, values in nonempty_columns)
        rows.append(TableRow((describe_contract(contract), _to_quantity(contract.selected), *cells)))
    if len(rows) > 1 and any(None not in values for _, values in nonempty_columns):
        totals = (None if None in values else sum(filter(None, values)) for _, values in nonempty_columns)
        rows.append(TableRow((TOTAL_LABEL, None, *build_sum_cells(*totals)), "total"))
    notes = []
    if any(contract.selected.basic_yen is not None for contract in site.contracts):
        span_template = Text("金額は{span}分（円・税込）です。", "Amounts are in yen with tax, for {span}.")
        notes.append(span_template.format(span=_describe_projection_span(site)))
    notes += (
        _prefix_with_role(site, contract, describe_entered_prices(contract.prices))
        for contract in site.contracts
        if contract.prices.is_in_use and not contract.prices.is_incomplete
    )
    if (combined := site.combined) and len(site.contracts) > 1 and not site.voltage:
        limit_note = Text(
            "電灯と動力の合計は{kw} kW、上限は{limit} kW未満です（{clause}）。",
            "Lighting and power come to {kw} kW; the limit is below {limit} kW ({clause}).",
        ).format(
            kw=format_number(combined.kw), limit=combined.below_kw, clause=format_clause(combined.clause)
        )
        notes.append(limit_note)
    table = ReportTable([*columns, *(TableColumn(title, "number") for title, _ in nonempty_columns)], rows)
    title = (
        Text("低圧の契約", "The low-voltage contracts")
        if site.voltage
        else Text("契約の一覧", "The contracts")
    )
    return ReportSection(title, [table, *build_footnotes(notes)])


def _to_quantity(option: SizeOption) -> Quantity:
    return Quantity(option.sizing.size, option.sizing.unit)


def _build_option_blocks(site: SizedSite, contract: SizedContract) -> list[ReportBlock]:
    can_trip = any(option.amperes for option in contract.options)
    has_amounts = any(option.basic_yen is not None for option in contract.options)
    columns = [TableColumn(Text("算定方法", "Method")), TableColumn(_SIZE_LABEL, "number")]
    columns += [TableColumn(Text("基本料金", "Basic"), "number")] * has_amounts
    has_totals = len(contract.options) > 1 and contract.selected.total_yen is not None
    columns += [TableColumn(Text("電気料金", "Total"), "number")] * has_totals
    columns += [TableColumn(Text("落ちるおそれ", "Risk of tripping"))] * can_trip
    rows = []
    for option in contract.options:
        name = _describe_method(_METHOD_LABELS, option)
        name = append_parenthetical(name, Text("案", "option")) if option.is_suggested else name
        cells = (
            name,
            _to_quantity(option),
            *[option.basic_yen] * has_amounts,
            *[option.total_yen] * has_totals,
            *[_describe_trip_risk(option)] * can_trip,
        )
        rows.append(TableRow(cells, "strong" if option == contract.selected else "plain"))
    notes = list(_generate_option_notes(site, contract, has_amounts, can_trip))
    return [ReportTable(columns, rows), *build_footnotes(notes)]


def _describe_trip_risk(option: SizeOption) -> Text:
    if option.amperes is None:
        return to_verbatim_text("—")
    if option.headroom is None:
        return Text("機器が不明のため未判定", "Unknown without the equipment")
    if option.is_safe:
        return Text("低い：全機器を同時に使える", "Low: all can run at once")
    if not option.headroom.carries_largest:
        return Text("落ちる：最大の1台も使えない", "Trips on the largest item alone")
    template = Text("あり：同時使用は{share}%まで", "Trips above {share}% of the load")
    return template.format(share=option.headroom.percent)


def _generate_option_notes(
    site: SizedSite, contract: SizedContract, has_amounts: bool, can_trip: bool
) -> Iterator[Text]:
    if has_amounts:
        basic_template = Text(
            "基本料金は{span}分（円・税込）です。", "The basic charge is in yen with tax, for {span}."
        )
        yield basic_template.format(span=_describe_projection_span(site))
    if has_amounts and not site.supply_days and contract.active_bill_count < MONTHS_IN_YEAR:
        months_template = Text("使うのは{n}か月としています。", "It is taken to be used in {n} of them.")
        yield months_template.format(n=contract.active_bill_count)
    if has_amounts and contract.basic_price is not None:
        price_template = Text(
            "単価は1{unit}あたり{price}円としています。", "The price is taken as {price} yen a {unit}."
        )
        yield price_template.format(
            unit=contract.selected.sizing.unit, price=format_price(contract.basic_price)
        )
    if has_amounts and contract.agreed_power_factor:
        factor_template = Text("力率は{pf}%としています。", "The power factor is taken as {pf}%.")
        yield factor_template.format(pf=format_number(contract.agreed_power_factor))
    if can_trip and contract.role == "power":
        yield Text(
            "電動機の始動時には数倍の電流が流れます。主開閉器は電気工事店とご相談ください。",
            "A motor draws several times its current as it starts: have an electrician confirm the breaker.",
        )


def _build_capacitors_section(site: SizedSite) -> ReportSection:
    states = {True: Text("取付済", "Fitted"), False: Text("未取付", "Missing")}
    titles = (
        Text("機器", "Equipment"),
        Text("1台あたり", "For each"),
        Text("状態", "State"),
        Text("根拠", "Clause"),
    )
    rows = [
        TableRow((capacitor.load, capacitor.size, states[capacitor.fitted], format_clause(capacitor.clause)))
        for contract in site.contracts
        for capacitor in contract.capacitors
    ]
    notes = [
        _prefix_with_role(site, contract, note)
        for contract in site.contracts
        if (note := _describe_capacitor_effect(site, contract))
    ]
    title = Text("進相用コンデンサの基準容量", "Capacitors that the terms ask for")
    return ReportSection(title, [ReportTable(list(map(TableColumn, titles)), rows), *build_footnotes(notes)])


def _describe_capacitor_effect(site: SizedSite, contract: SizedContract) -> Text | None:
    current, fitted = contract.equipment_option, contract.capacitor_option
    if current is None or fitted is None:
        return None
    template = Text(
        "負荷設備で算定する場合、すべて取り付けると力率は{now}%から{then}%になります。",
        "Sized by equipment, fitting them all takes the power factor from {now}% to {then}%.",
    )
    if current.sizing.power_factor == fitted.sizing.power_factor:
        template = Text(
            "すべて取り付けても、力率は{now}%のままです。",
            "Fitting them all leaves the power factor at {now}%.",
        )
    factor_sentence = template.format(now=current.sizing.power_factor, then=fitted.sizing.power_factor)
    if not (saving_yen := _get_capacitor_saving(contract)):
        return factor_sentence
    saving_template = Text("基本料金は{saving}下がります。", "That saves {saving}.")
    saving_sentence = saving_template.format(saving=_describe_projected_amount(site, saving_yen))
    return join_texts([factor_sentence, saving_sentence], SENTENCE_SEPARATOR)


def _build_usage_section(site: SizedSite) -> ReportSection:
    columns = (
        TableColumn(Text("機器", "Equipment")),
        TableColumn("kW", "number"),
        TableColumn(Text("時間/日", "Hours"), "number"),
        TableColumn(Text("日/週", "Days"), "number"),
        TableColumn(Text("負荷率%", "Load %"), "number"),
        TableColumn(Text("月分", "Bills"), "label"),
        TableColumn("kWh", "number"),
    )
    load_usages = [entry for contract in site.contracts for entry in contract.load_usages]
    rows = []
    for usage, kwh in load_usages:
        duty = usage.duty
        months = format_month_range(duty.months)
        rows.append(TableRow((usage.name, usage.kw, duty.hours, duty.days, duty.load_percent, months, kwh)))
    total_kwh = sum(kwh for _, kwh in load_usages)
    rows.append(TableRow((TOTAL_LABEL, *[None] * (len(columns) - 2), *build_sum_cells(total_kwh)), "total"))
    note = Text(
        "{span}分です。使用時間のない機器は含みません。",
        "For {span}. Equipment with no hours of use is left out.",
    ).format(span=_describe_projection_span(site))
    title = Text("使用電力量の試算", "Assumed usage")
    clauses = (contract.energy_clause for contract in site.contracts if contract.load_usages)
    title = append_parenthetical(title, next(map(format_clause, filter(None, clauses)), ""))
    return ReportSection(title, [ReportTable(columns, rows), *build_footnotes([note])])
