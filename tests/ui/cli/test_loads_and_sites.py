import pytest


@pytest.fixture
def run_on_table(run_cli, tmp_path):
    def run_command(command, text, *options):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return run_cli(command, path, "--lang", "en", *options)

    return run_command


def test_loads_lists_each_item(run_on_table):
    text = "名称,電源,容量(kW),台数\n排気ファン,三相200V,0.75,2\n合計,,1.5,"
    [load] = run_on_table("loads", text, "--json").json["loads"]
    assert list(load.values())[:5] == ["排気ファン", 750, 2, "three-phase-motor", "power"]
    assert "Output 0.75 kW × 2" in run_on_table("loads", text).out


def test_loads_names_the_option_for_an_unknown_kind(run_on_table):
    text = "名称,電源,容量(kW)\n成形機,三相200V,5.5"
    refusal = run_on_table("loads", text)
    assert refusal.status == 2
    assert "--map :kind-2=heater" in refusal.err
    assert (
        run_on_table("loads", text, "--json", "--map", ":kind-2=heater").json["loads"][0]["kind"] == "heater"
    )


def test_sites_needs_a_plan_but_no_size(run_on_table):
    text = "店舗名,請求月,使用量,請求金額(税抜)\n本店,2026-06,260,8000"
    assert "--plan" in run_on_table("sites", text).err
    [site] = run_on_table("sites", text, "--json", "--plan", "tokyo/lighting-b").json["sites"]
    assert list(site["periods"][0].values())[:3] == ["2026-06", 260, 8800]  # 8,000 × 1.1
    assert "260 kWh  ¥8,800" in run_on_table("sites", text, "--plan", "tokyo/lighting-b").out
