"""Captions for the fields of fee rules and contract sizing rules."""

from decimal import Decimal

from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_fields import Caption
from app.tariffs.fee_rules import PAYMENT_METHOD_NAMES

_DAY_OF_MONTH = cell_fields.build_number_field(31, 1)
_DEADLINE_DAYS = Caption("起点からの日数", "Days after that", cell_fields.DAYS)

CHOICES = PAYMENT_METHOD_NAMES | {
    "scheduled-reading": Text(
        "検針日（基準日より早ければ基準日）", "the reading, or its scheduled day if later"
    ),
    "reading": Text("検針日", "the reading"),
    "invoice": Text("請求日", "the invoice date"),
    "next-month": Text("検針の翌月の営業日", "a business day of the month after the reading"),
}
CAPTIONS = {
    "charges": Caption("その他の料金", "Other charges"),
    "due_date": Caption("支払期日", "Due date"),
    "payment": Caption("対象のお支払方法", "For the payment method"),
    "other_payments": Caption("ほかのお支払方法の期日", "Due dates of other payment methods"),
    "counts_from": Caption("起点となる日", "Counted from"),
    "business_day": Caption(
        "翌月の第何営業日か", "Which business day of the next month", cell_fields.build_number_field(20, 1)
    ),
    "DueDateRule.days": _DEADLINE_DAYS,
    "PaymentDeadline.days": _DEADLINE_DAYS,
    "payment_days": Caption(
        "その後の最初の支払日（末日は31）", "Then the next of these days (31 is the last)", _DAY_OF_MONTH
    ),
    "debit_day": Caption("毎月の振替日", "Day of the month", _DAY_OF_MONTH),
    "debit_months_later": Caption(
        "振替は起点の何か月後か", "Months from the start to the debit", cell_fields.MONTHS
    ),
    "allows_closed_days": Caption("休業日でも繰り下げない", "Stays on a closed day"),
    "set_by_supplier": Caption("この日以降の会社が指定する日", "The supplier sets a day on or after it"),
    "closed_days": Caption("その他の休業日", "Other closed days", cell_fields.DAY_OF_YEAR),
    "cut_off": Caption("供給停止・解約", "Cutting off"),
    "overdue_days": Caption("支払期日からの日数", "Days overdue", cell_fields.DAYS),
    "notice_days": Caption(
        "予告の日数（定めがなければ0）", "Days of notice (0 if not set)", cell_fields.DAYS
    ),
    "ends_contract": Caption("契約を解除する", "Ends the contract"),
    "late_interest": Caption("延滞利息", "Late interest"),
    "days_clause": Caption("日数の条項", "Clause on counting days"),
    "grace_days": Caption("猶予の日数", "Days of grace", cell_fields.DAYS),
    "net_of_tax": Caption("消費税を除いて計算", "On the amount before tax"),
    "is_daily_rate": Caption("率は1日あたり（年利ではない）", "The rate is for a day, not a year"),
    "net_of_levy": Caption("再エネ賦課金を除いて計算", "On the amount before the levy"),
    "deducts_levy_tax_twice": Caption("賦課金分の消費税も重ねて除く", "Also deducts the tax in the levy"),
    "is_discretionary": Caption("請求するかは会社の判断", "The supplier may choose not to charge it"),
    "counts_payment_day": Caption("支払日を日数に含める", "The day of payment counts"),
    "construction": Caption("工事費負担金", "Construction contribution"),
    "ConstructionRule.overhead": Caption("架空", "Overhead"),
    "ConstructionRule.underground": Caption("地中", "Underground"),
    "free_m": Caption("無償の長さ", "Free length", cell_fields.build_number_field(100_000, 1, "m")),
    "per_m": Caption("1mあたり", "For each metre", cell_fields.YEN),
    "restrung_percent": Caption("張替え・添架の割合", "Share for restrung line", cell_fields.PERCENT),
    "length_clause": Caption("こう長の条項", "Clause on length"),
    "mixed_clause": Caption("架空・地中併用の条項", "Clause on mixed lines"),
    "joint_clause": Caption("共同申込みの条項", "Clause on joint applications"),
    "shared_clause": Caption("共用設備の条項", "Clause on shared lines"),
    "estate_clause": Caption("団地の条項", "Clause on estates"),
    "estate_percent": Caption("団地の割合", "Share for an estate", cell_fields.PERCENT),
    "extra_high": Caption("特別高圧の工事費負担金", "Extra-high-voltage contribution"),
    "voltages": Caption("電圧（V）別の単価", "Prices by voltage (V)"),
    "VoltagePrice.overhead": Caption("架空（1kW・100mにつき）", "Overhead, a kW and 100 m", cell_fields.YEN),
    "VoltagePrice.underground": Caption(
        "地中（1kW・100mにつき）", "Underground, a kW and 100 m", cell_fields.YEN
    ),
    "pole_formula": Caption("電柱区間は実費から計算", "A stretch on poles is priced from its cost"),
    "overhead_clause": Caption("架空の条項", "Clause on overhead lines"),
    "underground_clause": Caption("地中の条項", "Clause on underground lines"),
    "network_clause": Caption("スポットネットワークの条項", "Clause on spot networks"),
    "network_percent": Caption("1回線ごとの加算率", "Added for each further circuit", cell_fields.PERCENT),
    "allowance_clause": Caption("当社負担額の条項", "Clause on the allowance"),
    "allowance_per_kw": Caption("当社負担額（1kWにつき）", "Allowance, a kW", cell_fields.YEN),
    "temporary_works": Caption("臨時工事費", "Temporary works"),
    "equipment_percent": Caption("機器の残存価額の割合", "Remaining value of equipment", cell_fields.PERCENT),
    "other_percent": Caption(
        "その他の資材の残存価額の割合", "Remaining value of other materials", cell_fields.PERCENT
    ),
    "settlement_clause": Caption("精算の条項", "Clause on settlement"),
    "extra_high_monthly_percent": Caption(
        "特別高圧の1月あたりの割合", "A month, at extra-high voltage", cell_fields.PERCENT
    ),
    "settlement": Caption("1年未満の廃止・減少の精算", "Settlement within a year"),
    "new_leaving": Caption("新設後の廃止の条項", "Clause on leaving a new supply"),
    "raised_leaving": Caption("増加後の廃止の条項", "Clause on leaving after a rise"),
    "new_reducing": Caption("新設後の減少の条項", "Clause on reducing a new supply"),
    "raised_reducing": Caption("増加後の減少の条項", "Clause on reducing after a rise"),
    "temporary_plans": Caption(
        "精算に使う臨時プランのID", "IDs of the temporary plans that stand in", cell_fields.ID
    ),
    "waived_if_permanent": Caption("設備を常置する場合は精算しない", "None where the facilities stay"),
    "lighting_percent": Caption("電灯の料金の割増率", "Surcharge on lighting plans", cell_fields.PERCENT),
    "power_percent": Caption("動力の料金の割増率", "Surcharge on power plans", cell_fields.PERCENT),
    "prepayment": Caption("予納金・前払金", "Prepayment"),
    "PrepaymentRule.months": Caption("月数", "Months", cell_fields.build_number_field(120)),
    "deposit": Caption("保証金", "Deposit"),
    "DepositRule.months": Caption("月数", "Months", cell_fields.build_number_field(120)),
    "interest_clause": Caption("利息の条項", "Clause on interest"),
    "interest_percent": Caption("年利", "Yearly interest", cell_fields.PERCENT),
    "cancellation": Caption("解約手数料", "Cancellation fee"),
    "CancellationRule.months": Caption(
        "最低利用期間の月数", "Months of the minimum term", cell_fields.build_number_field(120)
    ),
    "moving_clause": Caption("引越しの条項", "Clause on moving house"),
    "fees": Caption("手数料", "Fees"),
    "label": Caption("名称", "Name"),
    "yen": Caption("金額", "Amount", cell_fields.YEN),
    "documents": Caption("書類の発行手数料", "Fees for documents"),
    "agreed_usage": Caption("使用電力量の協定", "Agreed usage"),
    "past": Caption("過去の使用量による条項", "Clause on past usage"),
    "load": Caption("負荷設備による条項", "Clause on the load"),
    "new_meter": Caption("取替後の計量器による条項", "Clause on the new meter"),
    "check_meter": Caption("参考計量器による条項", "Clause on a check meter"),
    "error": Caption("計量器の誤差による条項", "Clause on meter error"),
    "new_meter_days": Caption("取替後に必要な日数", "Days needed on the new meter", cell_fields.DAYS),
    "absent": Caption("定めがない場合の説明", "Why a rule is missing"),
    # Sizing
    "sizing": Caption("契約容量の算定", "Contract sizing"),
    "conversion": Caption("入力換算", "Conversion to input"),
    "spare_clause": Caption("予備設備の条項", "Clause on spares"),
    "single_phase_of_any_size": Caption("単相電動機は表の範囲外も換算", "Single-phase motors of any size"),
    "outlets": Caption("差込口", "Sockets"),
    "residential_va": Caption("住宅", "Homes", cell_fields.VA),
    "other_va": Caption("住宅以外", "Other sites", cell_fields.VA),
    "breaker": Caption("主開閉器", "Main breaker"),
    "three_phase_factor": Caption("三相の係数", "Three-phase factor", cell_fields.build_number_field(10, 1)),
    "lighting": Caption("電灯の圧縮", "Scale for lighting"),
    "ranking": Caption("台数による圧縮", "Scale by rank"),
    "power": Caption("動力の圧縮", "Scale for power"),
    "transformers": Caption("受電設備の圧縮", "Scale for transformers"),
    "shares": Caption("段階", "Steps"),
    "width": Caption("幅", "Width", cell_fields.SIZE),
    "banks": Caption("変圧器の結線", "Transformer banks"),
    "v_factor": Caption(
        "V結線の係数", "Factor of a V connection", cell_fields.build_number_field(10, Decimal("0.01"))
    ),
    "heater": Caption("電熱器", "Heaters", cell_fields.PERCENT),
    "with_capacitor": Caption("コンデンサあり", "With a capacitor", cell_fields.PERCENT),
    "without_capacitor": Caption("コンデンサなし", "Without a capacitor", cell_fields.PERCENT),
    "by_breaker": Caption("主開閉器契約", "By breaker", cell_fields.PERCENT),
    "capacitors": Caption("進相用コンデンサ", "Capacitors"),
    "table": Caption("基準の表", "Table"),
    "night_storage": Caption("夜間蓄熱式機器", "Night storage loads"),
    "free_percent": Caption("加算しない割合", "Share that adds nothing", cell_fields.PERCENT),
    "added_percent": Caption("加算する割合", "Share added", cell_fields.PERCENT),
    "limiter_clause": Caption("電流制限器の条項", "Clause on the limiter"),
    "limiter_amperes": Caption(
        "電流制限器の定格", "Limiter currents", cell_fields.build_number_field(1000, 1, "A")
    ),
    "site": Caption("1需要場所の契約", "Contracts on one site"),
    "combined_clause": Caption("合計の条項", "Clause on the combined size"),
    "combined_below_kw": Caption(
        "電灯と動力の合計（未満）", "Lighting and power together, below", cell_fields.KW
    ),
    "no_lamps_clause": Caption("電灯の使用制限の条項", "Clause on lamps"),
    "agreement": Caption("協議による契約", "By agreement"),
    "from_kw": Caption("協議とする契約電力の下限", "From", cell_fields.KW),
    "sensor_clause": Caption("検知制御装置の条項", "Clause on snow sensors"),
    "energy_clause": Caption("電力量の算定の条項", "Clause on energy from input"),
    "method": Caption("算定方法", "Method"),
    "role": Caption("区分", "Role"),
    "slots": Caption("併用できない契約の区分ID", "IDs of the slots that it takes on a site", cell_fields.ID),
    "breaker_clause": Caption("主開閉器の条項", "Clause on the main breaker"),
}
