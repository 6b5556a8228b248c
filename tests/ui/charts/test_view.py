import subprocess
import sys
from datetime import date
from decimal import Decimal

import pytest
from PySide6.QtGui import QColor, QPalette

from app.core.i18n import Text, to_verbatim_text
from app.reports.charts import (
    BarChart,
    ChartAnnotation,
    ChartBar,
    ChartSeries,
    DayAxis,
    HeatMap,
    MonthAxis,
    NumberAxis,
    SeriesChart,
    TimeOfDayAxis,
)
from ui.charts.palette import DARK_PALETTE, LIGHT_PALETTE, PRINT_PALETTE
from ui.charts.render import render_chart
from ui.charts.view import ChartView

SAMPLE_TEXT = to_verbatim_text("words")


def build_single_bar_chart(value, label="bar"):
    return BarChart(
        Text(f"値は{value}", f"The value is {value}"), (ChartBar(to_verbatim_text(label), Decimal(value)),)
    )


def render_test_chart(chart):
    return render_chart(chart, 300, 150, dpi=72, palette=LIGHT_PALETTE, language="ja")


@pytest.fixture
def view(qtbot):
    widget = ChartView()
    qtbot.addWidget(widget)
    widget.show()
    return widget


def wait_for_render(qtbot, view):
    qtbot.waitUntil(lambda: view.rendered_chart is not None, timeout=30_000)
    return view.rendered_chart


@pytest.mark.slow
def test_the_view_does_not_load_matplotlib_until_it_draws():
    probe = "import sys, ui.charts.view; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe], check=False).returncode == 0


def test_rapid_changes_render_only_the_last_chart(qtbot, view):
    rendered_texts = []
    view.rendered.connect(lambda: rendered_texts.append(view.rendered_chart.texts))
    for value in range(1, 6):
        view.set_chart(build_single_bar_chart(value))
    wait_for_render(qtbot, view)
    assert rendered_texts == [("bar", "5 yen")]
    assert view.accessibleDescription() == "The value is 5"


@pytest.mark.parametrize(
    "other_chart",
    [
        SeriesChart(
            SAMPLE_TEXT,
            MonthAxis(("2026-01",)),
            (ChartSeries(SAMPLE_TEXT, (0,)), ChartSeries(SAMPLE_TEXT, (-5,), "bar")),
        ),
        SeriesChart(
            SAMPLE_TEXT,
            DayAxis(date(2026, 1, 1)),
            (ChartSeries(SAMPLE_TEXT, (1, None)), ChartSeries(SAMPLE_TEXT, (None, 0), "crosses")),
        ),
        SeriesChart(
            SAMPLE_TEXT,
            TimeOfDayAxis(),
            (ChartSeries(SAMPLE_TEXT, (1,) * 48, "area"), ChartSeries(SAMPLE_TEXT, (2,) * 48, "step")),
        ),
        SeriesChart(
            SAMPLE_TEXT,
            NumberAxis((1, 2), SAMPLE_TEXT),
            (ChartSeries(SAMPLE_TEXT, (None, 3), "line"),),
            annotations=(ChartAnnotation(2, 3, SAMPLE_TEXT),),
        ),
        HeatMap(SAMPLE_TEXT, date(2026, 1, 1), ((1, None), (0, 2)), SAMPLE_TEXT),
    ],
)
def test_rendering_does_not_depend_on_the_previous_chart(other_chart):
    first_image = render_test_chart(build_single_bar_chart(3)).image
    assert render_test_chart(other_chart).image != first_image
    assert render_test_chart(build_single_bar_chart(3)).image == first_image


def test_waterfall_labels_its_axis_origin():
    steps = (
        ChartBar(SAMPLE_TEXT, Decimal(9000)),
        ChartBar(SAMPLE_TEXT, Decimal(200), 2, Decimal(9000)),
        ChartBar(SAMPLE_TEXT, Decimal(9200)),
    )
    assert {"+200円", "横軸は8,800円から"} <= set(render_test_chart(BarChart(SAMPLE_TEXT, steps)).texts)


def test_a_hidden_view_draws_only_once_it_is_shown(qtbot, view):
    view.hide()
    with qtbot.assertNotEmitted(view.rendered, wait=200):
        view.set_chart(build_single_bar_chart(3))
    view.show()
    assert wait_for_render(qtbot, view).chart == build_single_bar_chart(3)


def test_clearing_removes_the_image_immediately(qtbot, view):
    blank = view.grab().toImage()
    view.set_chart(build_single_bar_chart(3))
    wait_for_render(qtbot, view)
    assert view.grab().toImage() != blank
    view.set_chart(None)
    assert view.grab().toImage() == blank


def test_image_matches_the_device_pixel_ratio(qtbot, view):
    view.devicePixelRatioF = lambda: 1.5
    view.resize(400, 200)
    view.set_chart(build_single_bar_chart(3))
    image = wait_for_render(qtbot, view).image
    assert (image.width(), image.height()) == pytest.approx((600, 300), abs=1)


@pytest.mark.parametrize(("text_color", "expected"), [("black", LIGHT_PALETTE), ("white", DARK_PALETTE)])
def test_the_bars_take_the_windows_accent_color(qtbot, view, text_color, expected):
    palette = view.palette()
    palette.setColor(QPalette.ColorRole.WindowText, QColor(text_color))
    view.setPalette(palette)
    view.set_chart(build_single_bar_chart(3))
    image = wait_for_render(qtbot, view).image
    assert image.pixelColor(image.width() // 2, 18).name() == expected.fills[0]


@pytest.mark.parametrize(
    ("input_text", "expected_text"),
    [(r"$\frac{ 髙﨑 $5", r"$\frac{ 髙﨑 $5"), ("𠮷田", "〓田"), ("a\tb", "a b")],
)
def test_user_text_is_drawn_literally(input_text, expected_text):
    assert expected_text in render_test_chart(build_single_bar_chart(1, input_text)).texts


def test_print_palette_styles_are_distinct():
    assert len(set(zip(PRINT_PALETTE.fills, PRINT_PALETTE.hatches, strict=True))) == len(PRINT_PALETTE.fills)
