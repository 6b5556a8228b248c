from datetime import date

import pytest

from app.cases.models import Case
from app.cases.request_inputs import ContractSizeInput, RequestInput
from app.core.errors import InputError
from app.features.quotations.calculator import QuotationCalculator
from app.features.quotations.site_import.columns import build_sites_template
from app.features.quotations.site_import.reader import import_sites
from app.tabular.export import write_table
from app.tabular.questions import QuestionError
from tests.table_properties import assert_column_order_is_irrelevant

TODAY = date(2026, 12, 24)
DEFAULT_REQUEST = RequestInput(plan="hokkaido/lighting-b", contract=ContractSizeInput(amperes="30"))


@pytest.fixture
def csv_importer(tmp_path, catalog):
    def import_csv(text, answers=None):
        (tmp_path / "sites.csv").write_bytes(text.encode("cp932"))
        return import_sites(tmp_path / "sites.csv", catalog, DEFAULT_REQUEST.plan, 10, answers or {})

    return import_csv


def test_site_and_contract_are_inherited_from_previous_rows(csv_importer):
    result = csv_importer(
        "電気料金一覧\n店舗名,プラン,契約,請求月,使用量,力率,請求金額,担当\n"
        '本店,,60A,2026年2月,500,,"21,000",佐藤\n,,,2026年1月,520,,22000\n'
        ",island-lv/power,10kW,Jan-26,800,90,30000\n"
        "支店,,30A,2026/1/1,260,,11000\n合計,,,,2080,,84000\n"
    )
    main, branch = result.sites
    lighting, power = main.contracts
    assert (main.name, branch.name) == ("本店", "支店")
    assert [(period.reading, period.kwh) for period in lighting.request.periods] == [
        ("2026-01-10", "520"),
        ("2026-02-10", "500"),
    ]
    assert lighting.paid_yen == {"2026-01": "22000", "2026-02": "21,000"}
    assert power.request.contract.to_json() == {"kw": "10kW", "power_factor": "90"}
    assert [remark.en for remark in result.remarks] == [
        "Columns not used: 担当",
        "Rows of totals, not read: 7",
    ]


def test_months_can_be_columns(csv_importer):
    [site] = csv_importer("店名,契約,2026年1月,2026年2月\n本店,30A,260,240\n").sites
    assert [period.kwh for period in site.contracts[0].request.periods] == ["260", "240"]


@pytest.mark.parametrize(
    ("rows", "expected_message"),
    [
        ("本店,30A,2026-01,1\n本店,30A,2026-01,2", "row 3.*same contract and month"),
        ("本店,30A,2026-01,1\n本店,40A,2026-02,2", "row 3.*differs"),
        ("本店,30A,1月,1", "row 2.*“1月”"),
        (",30A,2026-01,1", "row 2.*no name"),
        ("", "lists no site"),
    ],
)
def test_error_message_includes_row_number(csv_importer, rows, expected_message):
    with pytest.raises(InputError, match=expected_message):
        csv_importer(f"使用場所,契約,請求月,使用量\n{rows}\n")


@pytest.mark.parametrize("language", ["ja", "en"])
def test_template_can_be_imported_and_calculated(tmp_path, catalog, language):
    write_table(path := tmp_path / "sites.xlsx", *build_sites_template(DEFAULT_REQUEST, TODAY, language))
    result = import_sites(path, catalog, DEFAULT_REQUEST.plan, 10)
    amounts = QuotationCalculator(catalog, TODAY).calculate_quotation(Case(sites=result.sites)).amounts
    assert (result.remarks, amounts.kwh, amounts.current_yen) == ([], 4 * 400, 4 * 16_000)


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        ("店名,契約(kVA),請求月,使用量\n本店,30,2026-01,300", "“30kVA”"),
        ("店名,契約,請求月,使用量\n本店,30A,2026-01,1,200", "more cells"),
    ],
)
def test_wrong_unit_or_unquoted_comma_is_rejected(csv_importer, catalog, text, expected_message):
    with pytest.raises(InputError, match=expected_message):
        QuotationCalculator(catalog, TODAY).calculate_quotation(Case(sites=csv_importer(text).sites))


def test_plan_name_resolves_to_active_area(csv_importer):
    result = csv_importer(
        "店舗,契約種別,契約,請求月,使用量\n本店,従量電灯C,10kVA,2026/1,900\n本店,低圧電力,8kW,2026/1,500\n"
    )
    assert [contract.request.plan for contract in result.sites[0].contracts] == [
        "hokkaido/lighting-c",
        "hokkaido/power",
    ]


def describe_bills(result):
    return [
        (
            site.name,
            contract.request.plan,
            period.reading[:7],
            period.kwh,
            contract.paid_yen.get(period.reading[:7]),
        )
        for site in result.sites
        for contract in site.contracts
        for period in contract.request.periods
    ]


PLAN = DEFAULT_REQUEST.plan
LAYOUTS = {
    "ditto marks": (
        "店舗名,契約,請求月,使用量\n本店,60A,2026-04,420\n〃,同上,2026-05,390",
        [("本店", PLAN, "2026-04", "420", None), ("本店", PLAN, "2026-05", "390", None)],
    ),
    "month without a bill": (
        "店舗名,請求月,使用量\n本店,2026-04,-\n↑,2026-05,390",
        [("本店", PLAN, "2026-05", "390", None)],
    ),
    "before tax": (  # 8,000 × 1.1
        "店舗名,契約,請求月,使用量,請求金額(税抜)\n本店,30A,2026-06,260,8000",
        [("本店", PLAN, "2026-06", "260", "8800")],
    ),
    "before and with tax": (
        "店舗名,請求月,使用量,税抜金額,請求金額(税込)\n本店,2026-06,260,8000,8801",
        [("本店", PLAN, "2026-06", "260", "8801")],
    ),
    "row of units": (
        "請求年月,施設名称,契約,使用量,請求額\n,,A,MWh,千円\n2026年5月分,会館,30,0.3,12",
        [("会館", PLAN, "2026-05", "300", "12000")],
    ),
    "fiscal year in the title": (
        "令和7年度 施設別使用電力量\n施設名,契約容量,4月,12月,1月,3月,合計\n集会所,60A,304,-,301,303,908",
        [
            ("集会所", PLAN, month, kwh, None)
            for month, kwh in (("2025-04", "304"), ("2026-01", "301"), ("2026-03", "303"))
        ],
    ),
    "fiscal year in a column": (
        "施設名,年度,月,使用量\n集会所,2025,12,312\n,,1,301",
        [("集会所", PLAN, "2025-12", "312", None), ("集会所", PLAN, "2026-01", "301", None)],
    ),
    "usage and amounts across": (
        "2025年 実績\n店名,1月使用量(kWh),1月請求額(円)\n本店,300,12000",
        [("本店", PLAN, "2025-01", "300", "12000")],
    ),
    "plan names by location": (
        "店名,住所,プラン,請求月,使用量\n栄店,〒460-0008 名古屋市中区栄1,従量電灯B,2026-05,1\n"
        "府中店,東京都府中市1,従量電灯B,2026-05,2\n静岡店,静岡県静岡市葵区1,従量電灯B,2026-05,3",
        [
            ("栄店", "chubu/lighting-b", "2026-05", "1", None),
            ("府中店", "tokyo/lighting-b", "2026-05", "2", None),
            ("静岡店", "chubu/lighting-b", "2026-05", "3", None),
        ],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("text", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout_is_read_in_any_column_order(tmp_path, catalog, text, expected):
    def read_bills(path):
        return describe_bills(import_sites(path, catalog, PLAN, 10))

    assert assert_column_order_is_irrelevant(tmp_path, text, read_bills) == expected


@pytest.mark.parametrize(
    ("text", "question", "answers", "expected"),
    [
        (
            "店名,都道府県,請求月,使用量\n栄店,愛知県,2026-05,300",
            "row 2.*Chubu.*:plan-chubu=chubu/lighting-b",
            {":plan-chubu": "chubu/lighting-b"},
            ("栄店", "chubu/lighting-b", "2026-05", "300", None),
        ),
        (
            "店名,都道府県,プラン,請求月,使用量\n沼津店,静岡,従量電灯B,2026-05,300",
            "row 2, column 2.*supply area",
            {":area-沼津店": "tokyo"},
            ("沼津店", "tokyo/lighting-b", "2026-05", "300", None),
        ),
        (
            "2025年度\n店名,3月,4月\n本店,300,",
            ":first-month=YYYY-MM",
            {":first-month": "2025-03"},
            ("本店", PLAN, "2025-03", "300", None),
        ),
        (
            "店名,請求月,使用量,請求額\n本店,2026-05,260,8000\n※金額は税抜",
            "row 3.*include tax",
            {":tax": "excluded"},
            ("本店", PLAN, "2026-05", "260", "8800"),
        ),
        (
            "店名,請求月,使用量,電気料金,消費税\n本店,2026-05,260,8000,800",
            "row 1.*include tax",
            {":tax": "excluded"},
            ("本店", PLAN, "2026-05", "260", "8800"),
        ),
        (
            "店名,契約,2026年4月,2026年5月\n本店,30A,26000,260",
            "row 2, column 3.*26,000 kWh",
            {":range-kwh": "skip"},
            ("本店", PLAN, "2026-05", "260", None),
        ),
        (
            "店名,契約,請求月,使用量,請求額\n本店,30A,2026-05,260,9",
            "row 2, column 5.*9 yen",
            {":range-paid_yen": "keep"},
            ("本店", PLAN, "2026-05", "260", "9"),
        ),
        (
            "2025年度 電気料金\n店名,4月\n本店,900",
            "hold usage",
            {":months": "kwh"},
            ("本店", PLAN, "2025-04", "900", None),
        ),
    ],
)
def test_question_names_the_answer_that_resolves_it(csv_importer, text, question, answers, expected):
    with pytest.raises(QuestionError, match=question):
        csv_importer(text)
    assert describe_bills(csv_importer(text, answers)) == [expected]


def test_plan_of_another_area_is_rejected(csv_importer):
    with pytest.raises(InputError, match=r"row 2, column 3.*Chubu area"):
        csv_importer("店名,エリア,プラン,請求月,使用量\n栄店,中部電力,tokyo/lighting-b,2026-05,300")
