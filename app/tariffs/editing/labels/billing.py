"""Captions for the fields that define the monthly bill."""

from decimal import Decimal

from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_fields import Caption

CAPTIONS = {
    "ja": Caption("日本語", "Japanese"),
    "en": Caption("英語", "English"),
    "clause": Caption("条項", "Clause"),
    "name": Caption("名称", "Name"),
    "id": Caption("ID", "ID", cell_fields.ID),
    "percent": Caption("率", "Rate", cell_fields.PERCENT),
    "price": Caption("料金", "Price", cell_fields.YEN),
    "months": Caption("月数", "Months", cell_fields.MONTHS),
    "billing_months": Caption("対象の月分", "Billing months", cell_fields.MONTHS),
    "area": Caption("エリア", "Area", cell_fields.AREA),
    "no_use_percent": Caption("不使用月に適用する割合", "Share in a month of no use", cell_fields.PERCENT),
    # The revision
    "terms": Caption("約款ID", "ID of the terms", cell_fields.ID),
    "Revision.start": Caption("実施日", "Start date"),
    "starts_at_reading": Caption(
        "実施日以降の最初の検針日から適用する", "Applies from the first reading day on or after it"
    ),
    "company": Caption("会社名", "Company"),
    "standing": Caption("区分", "Standing"),
    "source": Caption("出典", "Source"),
    "caveat": Caption("試算に表示する注意", "Warning shown on estimates"),
    "confirmed_until": Caption("確認済みの期限", "Confirmed until"),
    "replaced_from": Caption("後継の約款の実施日", "Known to be replaced from"),
    "replaced_from_bill": Caption(
        "後継の約款の適用月分", "Known to be replaced from the bill of", cell_fields.MONTH
    ),
    "probably_replaced": Caption("後継の約款は推定", "That it was replaced is only inferred"),
    "tax_percent": Caption("消費税率", "Consumption tax", cell_fields.build_number_field(30, unit="%")),
    "islands": Caption("離島への供給", "Supply to the islands"),
    "island_names": Caption("対象の離島", "The islands served"),
    "billing": Caption("計算の通則", "Billing rules"),
    "Revision.adjustments": Caption("調整額の算式", "Adjustment formulas"),
    "schedules": Caption("時間帯・季節", "Bands and seasons"),
    "plans": Caption("プラン", "Plans"),
    "rounding_clause": Caption("端数処理の条項", "Clause on rounding"),
    "proration_clause": Caption("日割計算の条項", "Clause on proration"),
    "levy_clause": Caption("再エネ賦課金の条項", "Clause on the levy"),
    "levy_relief_clause": Caption("賦課金の減免の条項", "Clause on levy relief"),
    "month_tolerance_days": Caption(
        "日割にしない日数の差",
        "Days by which a period may differ from its month",
        cell_fields.build_number_field(15, unit="days"),
    ),
    "proration": Caption("日割計算", "Proration"),
    "moves": Caption("使用開始・終了の月の日割", "On moving in or out"),
    "on_change": Caption(
        "契約変更・供給停止の月も日割にする", "Also prorate a contract change or suspension"
    ),
    "divisor": Caption("日割の分母", "Divide by"),
    "ProrationRules.tiers": Caption("段階の日割", "Tiers"),
    "counts_through_reading": Caption(
        "日数は検針日の翌日から検針日までで数える", "Count from the day after one reading through the next"
    ),
    "bills_move_out_day": Caption("使用終了日も料金に含める", "The move-out day is billed"),
    "changes_at_reading": Caption(
        "契約変更は次の検針日から適用する", "Changes apply from the next reading day"
    ),
    "line_rounding": Caption("端数処理", "Rounding"),
    "Plan.line_rounding": Caption("このプランだけの端数処理", "Rounding on this plan only"),
    "negative_total": Caption("合計がマイナスのとき", "If the total is negative"),
    "last_bill_keeps_fuel_month": Caption(
        "検針と同じ月の解約は前月分の燃料費調整単価を使う",
        "A move-out in the month of the last reading keeps that bill's fuel price",
    ),
    "suspension_clause": Caption("供給停止の条項", "Clause on suspension"),
    "bills_suspension_in_full": Caption("供給停止中も減額しない", "No discount while supply is suspended"),
    "carry_over_clause": Caption("調整額の繰越の条項", "Clause on carrying a credit over"),
    "outage": Caption("制限・中止割引", "Outage discount"),
    "percent_a_day": Caption("1日あたり", "For each day", cell_fields.PERCENT),
    "percent_an_hour": Caption("1時間あたり", "For each hour", cell_fields.PERCENT),
    "hourly_from_kw": Caption("時間で割り引く契約電力の下限", "By the hour from", cell_fields.KW),
    "disaster": Caption("災害時の割引", "Disaster discount"),
    "excess": Caption("契約超過金", "Excess charge"),
    "PercentageRule.percent": Caption("率", "Rate", cell_fields.build_number_field(500, unit="%")),
    "metering_loss": Caption("計量損失の補正", "Metering loss"),
    "addons": Caption("全プラン共通の割引・追加料金", "Discounts and fees on every plan"),
    # A plan
    "nicknames": Caption("検索用の別名", "Other names, for searching"),
    "summary": Caption("対象のお客さま", "Who may have it"),
    "eligibility": Caption("適用条件", "Eligibility"),
    "uses": Caption("用途", "Uses"),
    "purpose": Caption("種別", "Purpose"),
    "most_kva": Caption("最大容量（以下）", "Largest load", cell_fields.KVA),
    "below_kva": Caption("最大容量（未満）", "Load must be below", cell_fields.KVA),
    "catches": Caption("注意事項", "Strings attached"),
    "text": Caption("内容", "Wording"),
    "cancellation_fee": Caption("解約金についての注意事項", "This is about a cancellation fee"),
    "requires": Caption("加入の条件（いずれか1つ）", "Requires one of"),
    "term": Caption("契約期間・解約金", "Term and cancellation fee"),
    "ContractTerm.months": Caption(
        "契約期間の月数（定めがなければ0）", "Months (0 for no term)", cell_fields.build_number_field(240)
    ),
    "cancellation_yen": Caption(
        "期間内の解約金（なければ0）",
        "Fee within the term (or 0)",
        cell_fields.build_number_field(10**8, unit="yen"),
    ),
    "contract": Caption("契約の大きさ", "Contract size"),
    "unit": Caption("単位", "Unit"),
    "choices": Caption("選べる値", "Sizes on offer", cell_fields.SIZE),
    "least": Caption("最小値", "Smallest size", cell_fields.SIZE),
    "usual_least": Caption("原則の下限（以上）", "As a rule, at least", cell_fields.SIZE),
    "usual_below": Caption("原則の上限（未満）", "As a rule, below", cell_fields.SIZE),
    "most_va": Caption("総容量の上限", "Largest total input", cell_fields.VA),
    "ratchet": Caption("実量制", "Size by past demand"),
    "below_kw": Caption("対象の契約電力（未満）", "Applies below", cell_fields.KW),
    "kva_plan": Caption("kVA契約のときのプラン", "Plan for a kVA contract", cell_fields.ID),
    "schedule": Caption("時間帯・季節", "Bands and seasons", cell_fields.ID),
    "Plan.charges": Caption("料金・割引", "Charges and discounts"),
    "needs_rates": Caption("単価は試算のたびに入力する", "Staff type its prices for each estimate"),
    "provenance": Caption("このプランだけの出典と期限", "Source and dates of this plan alone"),
    "carried_from": Caption("単価の実施日", "Start date of its prices"),
    "inferred": Caption("推定した内容", "What is inferred"),
    "yearly_floor": Caption("年間の最低保証料金", "Yearly floor"),
    "free_while_suspended": Caption("供給停止中は料金なし", "Free while supply is suspended"),
    # Fields shared by several charge rules. The others are in `app/tariffs/rules/`.
    "steps": Caption("段階", "Steps"),
    "up_to": Caption("上限（まで）", "Up to", cell_fields.SIZE),
    "band": Caption("時間帯", "Band", cell_fields.ID),
    # Adjustments
    "FormulaSet.voltage": Caption("電圧区分", "Voltage class"),
    "fuel": Caption("燃料費調整", "Fuel adjustment"),
    "market": Caption("市場価格調整", "Market adjustment"),
    "island": Caption("離島ユニバーサルサービス調整", "Island adjustment"),
    "procurement": Caption("電源調達調整費", "Procurement adjustment"),
    "series": Caption("公表単価の系列", "Series of published unit prices", cell_fields.SERIES),
    "combined_series": Caption("合算の公表単価の系列", "Series of combined unit prices", cell_fields.SERIES),
    "from_slip": Caption("調整単価は検針票から入力する", "Staff type the adjustment from the slip"),
    "combined_by_band": Caption("合算の単価は時間帯別", "The combined unit price differs by band"),
    "FormulaSet.first_month": Caption(
        "この算式・単価を使う最初の請求月", "First bill that uses them", cell_fields.MONTH
    ),
    "rebased_month": Caption("基準価格が変わった請求月", "First bill on a new base price", cell_fields.MONTH),
    "FormulaSet.inferred": Caption("算式の定数は推定", "The formulas' constants are inferred"),
    "unconfirmed": Caption("この会社の算式は未確認", "The company's own formulas are not confirmed"),
    "crude": Caption("原油の係数 α", "Weight of crude oil", cell_fields.FACTOR),
    "lng": Caption("LNGの係数 β", "Weight of LNG", cell_fields.FACTOR),
    "coal": Caption("石炭の係数 γ", "Weight of coal", cell_fields.FACTOR),
    "FuelFormula.base_price": Caption("基準燃料価格", "Base fuel price", cell_fields.TRADE_PRICE),
    "cap": Caption("上限価格", "Cap", cell_fields.TRADE_PRICE),
    "base_unit": Caption(
        "基準単価", "Base unit price", cell_fields.build_number_field(10, Decimal("0.0001"), "yen/kWh")
    ),
    "coefficient": Caption("調整係数", "Coefficient", cell_fields.FACTOR),
    "cut_alone": Caption("単独で円未満を切り捨て", "Cut to the yen by itself"),
    "lump": Caption("最低料金分の調整", "Lump for a minimum charge"),
    "LumpAdjustment.base_unit": Caption(
        "基準単価", "Base unit price", cell_fields.build_number_field(1000, unit="yen")
    ),
    "spot": Caption("スポット価格の算式", "Spot price formula"),
    "all_day": Caption("全日の重み", "Weight of the whole day", cell_fields.build_number_field(1)),
    "daytime": Caption("昼間の重み", "Weight of the daytime", cell_fields.build_number_field(1)),
    "SpotWeights.base_price": Caption("基準市場価格", "Base market price", cell_fields.UNIT_PRICE),
    "lag": Caption(
        "算定期間の最終月から月分までの月数",
        "Months from the window's last to the bill",
        cell_fields.build_number_field(12),
    ),
    "refund_below": Caption("還元基準単価", "Refund below", cell_fields.UNIT_PRICE),
    "charge_above": Caption("追加請求基準単価", "Charge above", cell_fields.UNIT_PRICE),
    "a": Caption("係数 a（1月分から12個）", "Factor a, twelve from January", cell_fields.FACTOR),
    "beta": Caption("係数 β（1月分から12個）", "Factor β, twelve from January", cell_fields.FACTOR),
    # Bands
    "by": Caption("区分の方法", "Divided by"),
    "bands": Caption("時間帯", "Bands"),
    "windows": Caption("時間", "Hours"),
    "TimeWindow.start": Caption("開始", "From", cell_fields.CLOCK_TIME),
    "end": Caption("終了", "Until", cell_fields.CLOCK_TIME),
    "TimeWindow.days": Caption("対象の日", "Days"),
    "calendar_months": Caption("暦の月", "Calendar months", cell_fields.MONTHS),
    "holidays": Caption("休日", "Holidays"),
    "weekdays": Caption(
        "曜日（月曜が1、日曜が7）", "Weekdays (Monday is 1, Sunday 7)", cell_fields.build_number_field(7, 1)
    ),
    "national": Caption("国民の祝日", "National holidays"),
    "dates": Caption("その他の月日", "Other days", cell_fields.DAY_OF_YEAR),
    "one_number": Caption("合計の電力量だけでも計算できる", "One total may stand for the bands"),
    "season_split": Caption("季節をまたぐ月の使用量", "A period that spans two seasons"),
}
CHOICES = {
    "every-move": Text("常に日割にする", "always prorate"),
    "short-move": Text("日数が分母より少ないときだけ", "only if the days are fewer than the divisor"),
    "irregular-move": Text(
        "「日割にしない日数の差」を超えるときだけ",
        "only if the days differ from the month by more than allowed",
    ),
    "no-move": Text("日割にしない", "never prorate"),
    "reading-period": Text("検針期間の日数", "the days between readings"),
    "calendar-month": Text("期間の初日が属する月の日数", "the days of the month in which billing starts"),
    "thirty-days": Text("30日", "30 days"),
    "each-width": Text("各段階の幅を日割にする", "prorate each tier's width"),
    "each-limit": Text("各段階の上限を日割にする", "prorate each tier's upper limit"),
    "unprorated": Text("段階は日割にしない", "do not prorate tiers"),
    "total-only": Text("合計だけ円未満を切り捨て", "truncate only the total to the yen"),
    "lines-to-sen": Text("各行を1銭に四捨五入してから合計", "round each line to the sen first"),
    "basic-and-energy": Text(
        "基本料金と電力量料金（調整額込み）を別々に切り捨て",
        "truncate the basic charge, and the energy charge with its adjustments",
    ),
    "each-charge": Text("料金・調整額・割引ごとに切り捨て", "truncate each charge, adjustment and discount"),
    "zero-total": Text("賦課金を含めて0円を下限にする", "the bill, levy included, is at least 0"),
    "levy-only": Text("賦課金だけを請求する", "only the levy is billed"),
    "by-days": Text("日数の比で分ける", "split by days"),
    "by-meter": Text("季節別の計量値による", "as metered in each season"),
    "by-last-day": Text("期間の最終日の季節にする", "the season of its last day"),
}
