"""Bilingual captions and field types for every field of a revision.

A field is looked up as `Class.field`, and then as `field`.
"""

from app.core.i18n import Text, to_verbatim_text
from app.tariffs.adjustments import VOLTAGE_NAMES
from app.tariffs.cell_fields import Caption
from app.tariffs.editing.labels import billing, fees_and_sizing
from app.tariffs.plan import PREREQUISITE_NAMES
from app.tariffs.revision import REVISION_PROVENANCE_NAMES
from app.tariffs.rules import RULE_MODULES

CAPTIONS: dict[str, Caption] = billing.CAPTIONS | fees_and_sizing.CAPTIONS
# Labels for the values of choice fields.
CHOICES: dict[str, Text] = {
    **billing.CHOICES,
    **{str(provenance): name for provenance, name in REVISION_PROVENANCE_NAMES.items()},
    **{unit: to_verbatim_text(unit) for unit in ("A", "kVA", "kW")},
    "only": Text("離島のみ", "islands only"),
    "excluded": Text("離島を除く", "not the islands"),
    "any": Text("区別なし", "anywhere"),
    **{str(voltage): name for voltage, name in VOLTAGE_NAMES.items()},
    **{str(prerequisite): name for prerequisite, name in PREREQUISITE_NAMES.items()},
    **fees_and_sizing.CHOICES,
    # Uses and purposes
    "lighting": Text("電灯", "lighting"),
    "power": Text("動力", "power"),
    "business": Text("業務用", "business"),
    "industrial": Text("産業用", "industrial"),
    "general": Text("一般", "general"),
    "temporary": Text("臨時", "temporary"),
    "street": Text("公衆街路灯", "street lighting"),
    "farm": Text("農事用", "farm"),
    "night": Text("深夜", "night"),
    "snow": Text("融雪用", "snow melting"),
    "standby": Text("自家発補給", "standby"),
    "last-resort": Text("最終保障", "last resort"),
    # Bands
    "time": Text("時刻", "time of day"),
    "season": Text("季節", "season"),
    "cause": Text("使用の理由", "cause of use"),
    "every": Text("毎日", "every day"),
    "working": Text("平日", "working days"),
    "holiday": Text("休日", "holidays"),
    # Sizing
    "current": Text("契約電流を選ぶ", "a listed current"),
    "total": Text("総容量で適否を判定", "open up to a total input"),
    "sum": Text("入力の合計", "sum of inputs"),
    "heating": Text("電熱は全量、ほかは動力", "heaters in full, the rest as power"),
    "fixed": Text("固定", "fixed"),
    "high-voltage": Text("負荷設備と受電設備の小さい方", "smaller of loads and transformers"),
    "high-voltage-heating": Text("高圧（電熱は全量）", "high voltage, heaters in full"),
    "demand": Text("最大需要電力", "maximum demand"),
    "agreed": Text("協議", "by agreement"),
    "50hz": to_verbatim_text("50 Hz"),
    "60hz": to_verbatim_text("60 Hz"),
}
for _module in RULE_MODULES:
    CAPTIONS |= vars(_module).get("CAPTIONS", {})
    CHOICES |= vars(_module).get("CHOICES", {})


def get_caption(owner: type, field: str) -> Caption:
    return CAPTIONS.get(f"{owner.__name__}.{field}") or CAPTIONS[field]
