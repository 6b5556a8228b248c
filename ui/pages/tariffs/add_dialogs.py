"""Dialogs that create a company, or add a plan, schedule or formula set to a draft."""

from collections.abc import Callable, Collection

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.core.errors import InputError
from app.core.fields import ChoiceField, TextField
from app.core.i18n import Text
from app.core.parsing import to_search_key
from app.core.request_parser import JsonObject, RequestParser
from app.tariffs.cell_errors import CellPath
from app.tariffs.cell_fields import AREA
from app.tariffs.editing.descriptions import RevisionSection
from app.tariffs.editing.draft_operations import add_copy, allocate_plan_key
from app.tariffs.editing.high_voltage import ADJUSTMENT_CHOICES, find_generic_plan
from app.tariffs.editing.node import build_draft_tree
from app.tariffs.editing.plan_templates import (
    FUEL_FIELD,
    PLAN_TEMPLATES,
    TEMPLATE_FIELD,
    PlanTemplate,
    add_blank_high_voltage_plan,
    add_blank_plan,
    build_blank_terms,
    find_usual_template,
    find_utility_revision,
)
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import derive_terms_id
from ui.widgets import messages
from ui.widgets.dialog import FormDialog, open_form_dialog
from ui.window.context import AppContext

_NAME_FIELD = TextField("name", Text("プラン名", "Name of the plan"), max_length=100)
_ADD_LABEL = Text("追加する", "Add")
_COPY_QUESTION = Text(
    "「{name}」を写して追加しますか。使うには、プランの画面で選んでください。",
    "Add a copy of “{name}” to this draft? To use it, choose it in a plan.",
)
_COPY_PLAN_DESCRIPTION = Text(
    "「{name}」を、単価も割引もそのまま写して追加します。",
    "Adds a copy of “{name}”, with its prices and discounts.",
)
_NEW_PLAN_DESCRIPTION = Text(
    "エリアと料金の形を選ぶと、単価が空欄のプランができます。割引や時間帯は、あとから追加できます。",
    "Choose an area and a shape, and the plan starts with its prices blank. "
    "Discounts and bands can be added later.",
)
_NEW_COMPANY_DESCRIPTION = Text(
    "最初のプランと一緒に、下書きを作ります。単価は空欄で始まり、他社の割引や解約金は引き継ぎません。"
    "契約容量の求め方と支払期日は、一般的な取り扱いによります。",
    "Starts a draft with its first plan. Prices start blank, "
    "and no other company's discounts or fees come along. "
    "Sizing and due dates follow general practice.",
)
_COMPANY_EXISTS_MESSAGE = Text(
    "この名前の会社はすでにあります。「約款」で選ぶか、別の名前にしてください。",
    "A company of this name exists. Select it under Terms, or enter another name.",
)
_COMPANY_FIELD = TextField("company", Text("会社名", "Company"), max_length=100)
_AREA_FIELD = replace(AREA, name="area", label=Text("エリア", "Area"))
_ADJUSTMENT_FIELD = ChoiceField(
    "adjustment", Text("燃料費等調整", "Adjustments"), choices=tuple(ADJUSTMENT_CHOICES.items())
)
_PLAN_FIELDS = (_NAME_FIELD, _AREA_FIELD, TEMPLATE_FIELD, FUEL_FIELD, _ADJUSTMENT_FIELD)


def open_copy_dialog(
    parent: QWidget, draft: JsonObject, section: RevisionSection, on_added: Callable[[CellPath], object]
) -> None:
    original = build_draft_tree(draft).find_node(*section.path)
    if section.path[0] != "plans":
        if messages.confirm_action(parent, _COPY_QUESTION.format(name=section.title), _ADD_LABEL):
            on_added((section.path[0], add_copy(original)))
        return

    def on_submit(parser: RequestParser) -> None:
        on_added(("plans", add_copy(original, parser.require_value(_NAME_FIELD))))

    description = _COPY_PLAN_DESCRIPTION.format(name=section.title)
    open_form_dialog(
        parent, Text("写して追加", "Add a copy"), description, [_NAME_FIELD], _ADD_LABEL, on_submit
    )


def open_new_plan_dialog(
    parent: QWidget, context: AppContext, draft: JsonObject, on_added: Callable[[CellPath], object]
) -> None:
    def on_submit(parser: RequestParser) -> None:
        on_added(("plans", _add_plan(draft, context, parser)))

    areas = (plan.get("eligibility", {}).get("area") for plan in draft["plans"].values())
    dialog = open_form_dialog(
        parent, Text("新しいプラン", "New plan"), _NEW_PLAN_DESCRIPTION, _PLAN_FIELDS, _ADD_LABEL, on_submit
    )
    _initialize_plan_form(dialog, context, next(areas, None))


def open_new_company_dialog(
    parent: QWidget,
    context: AppContext,
    used_ids: Collection[str],
    on_created: Callable[[JsonObject, Revision], object],
    template: PlanTemplate | None = None,
    initial_values: JsonObject | None = None,
) -> None:
    """Open the dialog. `on_created` receives the new draft and the revision of its area's utility.

    With `template`, the plan starts from it, and no shape is asked for.
    """

    def on_submit(parser: RequestParser) -> None:
        company, utility = parser.require_value(_COMPANY_FIELD), _find_selected_utility(context, parser)
        stored_terms = context.catalog.terms
        stored_names = (to_search_key(revisions[-1].name.ja) for revisions in stored_terms.values())
        if to_search_key(company) in stored_names or derive_terms_id(company, stored_terms) in used_ids:
            raise InputError(_COMPANY_FIELD.name, _COMPANY_EXISTS_MESSAGE)
        draft = build_blank_terms(utility, derive_terms_id(company, used_ids), company)
        _add_plan(draft, context, parser, template)
        on_created(draft, utility)

    title, submit_label = Text("新しい会社", "New retailer"), Text("下書きを作る", "Start the draft")
    fields = (_COMPANY_FIELD, *_PLAN_FIELDS)
    description = template.title if template else _NEW_COMPANY_DESCRIPTION
    dialog = open_form_dialog(parent, title, description, fields, submit_label, on_submit)
    _initialize_plan_form(dialog, context, None, template)
    dialog.form.load_values(dialog.form.values | (initial_values or {}))


def _initialize_plan_form(
    dialog: FormDialog, context: AppContext, area: str | None, template: PlanTemplate | None = None
) -> None:
    """Set the defaults. The shape follows the area until it is chosen, and determines the adjustments."""
    form, usual_template = dialog.form, ""

    def update_form() -> None:
        nonlocal usual_template
        utility = _find_selected_utility(context, RequestParser(form.values))
        if form.values.get(TEMPLATE_FIELD.name, "") == usual_template:
            form.values[TEMPLATE_FIELD.name] = find_usual_template(utility)
            form.editors[TEMPLATE_FIELD.name].set_value(form.values[TEMPLATE_FIELD.name])
        usual_template = find_usual_template(utility)
        is_low_voltage = (template or PLAN_TEMPLATES[str(form.values[TEMPLATE_FIELD.name])]).voltage == "low"
        form.editors[FUEL_FIELD.name].setVisible(is_low_voltage)
        form.editors[_ADJUSTMENT_FIELD.name].setVisible(not is_low_voltage)

    area = area or context.catalog.find_plan(context.settings.usual_plan)[1].eligibility.area
    form.load_values({_AREA_FIELD.name: area, FUEL_FIELD.name: "uncapped", _ADJUSTMENT_FIELD.name: "area"})
    update_form()
    form.editors[TEMPLATE_FIELD.name].setVisible(template is None)
    for field in (_AREA_FIELD, TEMPLATE_FIELD):
        form.editors[field.name].edited.connect(update_form)


def _find_selected_utility(context: AppContext, parser: RequestParser) -> Revision:
    return find_utility_revision(context.catalog, parser.require_value(_AREA_FIELD), context.today())


def _add_plan(
    draft: JsonObject, context: AppContext, parser: RequestParser, template: PlanTemplate | None = None
) -> str:
    name = parser.require_value(_NAME_FIELD)
    template = template or PLAN_TEMPLATES[parser.require_value(TEMPLATE_FIELD)]
    area = parser.require_value(_AREA_FIELD)
    key = allocate_plan_key(draft, name, area)
    if template.voltage == "low":
        utility, fuel = _find_selected_utility(context, parser), parser.require_value(FUEL_FIELD)
        add_blank_plan(draft, utility, area, key, name, template, fuel)
    else:
        generic = find_generic_plan(context.catalog, area, template.voltage)
        add_blank_high_voltage_plan(
            draft, generic, key, name, template, parser.require_value(_ADJUSTMENT_FIELD)
        )
    return key
