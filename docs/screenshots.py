"""Generate the staff guide and README screenshots: `uv run python docs/screenshots.py`.

Drives the real window offscreen, with a fixed date and a temporary data directory.
"""

import math
import os
import time
from collections.abc import Callable
from copy import deepcopy
from datetime import date, datetime, timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from msgspec.structs import replace
from PIL import Image, ImageOps
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QScrollArea, QTabBar, QWidget

from app.billing.estimate import calculate_estimate
from app.cases.addressee import build_letterhead
from app.cases.models import Case, Customer, create_case
from app.cases.request_inputs import ContractSizeInput, PeriodInput, RequestInput
from app.cases.site_inputs import LoadInput
from app.core.i18n import Language, Text
from app.reports.estimate import build_estimate_report
from app.storage.saved_estimates import fill_letterhead
from app.storage.store import open_store
from ui import launch
from ui.charts.view import ChartView
from ui.colors import LIGHT
from ui.language import get_language, tr
from ui.printing.document import PrintDocument
from ui.printing.pages import PAGE_HEIGHT, PAGE_WIDTH, lay_out_pages
from ui.widgets.banners import EmptyState
from ui.widgets.theme import apply_theme
from ui.window.extensions import install_extensions
from ui.window.main_window import MainWindow

ROOT = Path(__file__).resolve().parent.parent
GUIDE_IMAGES, README_IMAGES = ROOT / "resources/guide/images", ROOT / "docs/images"

TODAY = date(2026, 10, 16)  # bundled rates cover this billing month, so the total is firm
SCALE = "1.5"  # sharp on a laptop at 150%
GUIDE_WINDOW_SIZE = (1240, 710)  # legible when scaled down in the guide
README_WINDOW_SIZE = (1280, 790)
PAGE_WIDTH_PIXELS = 1240
PALETTE_SIZE = 72
TIMEOUT_SECONDS = 60

OCTOBER_PERIOD = PeriodInput(previous_reading="2026-09-10", reading="2026-10-10", kwh="260")
PROVISIONAL_PERIOD = PeriodInput(previous_reading="2027-02-10", reading="2027-03-10", kwh="260")
CUSTOMER_NAME = Text("見本商店", "Sample Shop")
ISSUER_NAME = Text("見本電力 お客さまセンター", "Sample Power, customer desk")
MACHINES = (
    (Text("旋盤", "Lathe"), "three-phase-motor", "3.7kW", "2"),
    (Text("ボール盤", "Drill"), "three-phase-motor", "0.75kW", "1"),
    (Text("乾燥機", "Dryer"), "heater", "2kW", "1"),
)


def build_household_case(period: PeriodInput = OCTOBER_PERIOD, amperes: str = "30") -> Case:
    size = ContractSizeInput(amperes=amperes)
    return create_case(RequestInput(plan="hokkaido/lighting-b", contract=size, periods=[deepcopy(period)]))


def build_workshop_case() -> Case:
    case = build_household_case()
    case.site.sizing.power.amperes = "30"
    case.site.equipment = [
        LoadInput(name=tr(name), kind=kind, rating=rating, count=count)
        for name, kind, rating, count in MACHINES
    ]
    return case


def generate_readings_csv() -> str:
    """Return a year of synthetic 30-minute readings with two daily peaks and higher winter usage."""
    rng, rows = Random(1), ["日時,使用量(kWh)"]
    for slot in range(365 * 48):
        timestamp, hour = datetime(2025, 9, 10) + timedelta(minutes=30 * slot), slot % 48 / 2
        peaks = math.exp(-((hour - 7) ** 2) / 2) + 1.6 * math.exp(-((hour - 19.5) ** 2) / 7)
        seasonal_factor = 1 + 0.35 * math.cos((timestamp.timetuple().tm_yday - 20) / 365 * math.tau)
        rows.append(
            f"{timestamp:%Y/%m/%d %H:%M},{(0.1 + 0.2 * peaks) * seasonal_factor * rng.uniform(0.8, 1.2):.2f}"
        )
    return "\n".join(rows)


def wait_until(condition: Callable[[], object]) -> None:
    """Process events until `condition` is true for 20 consecutive polls.

    One poll is not enough, because layouts and charts trigger each other's updates.
    """
    deadline, consecutive_count = time.monotonic() + TIMEOUT_SECONDS, 0
    while consecutive_count < 20:
        if time.monotonic() > deadline:
            raise TimeoutError("Timed out waiting for the window to become stable.")
        QApplication.processEvents()
        time.sleep(0.01)
        consecutive_count = consecutive_count + 1 if condition() else 0


def capture_widget(widget: QWidget) -> QImage:
    wait_until(
        lambda: all(view.rendered_chart for view in widget.findChildren(ChartView) if view.isVisible())
    )
    if any(empty_state.isVisible() for empty_state in widget.findChildren(EmptyState)):
        raise RuntimeError("The page shows no result: the inputs in this script are out of date.")
    if focused_widget := QApplication.focusWidget():
        focused_widget.clearFocus()  # a blinking cursor makes the image nondeterministic
    return widget.grab().toImage()


def write_png(screenshot: QImage, path: Path) -> None:
    """Write `screenshot` to `path` as a palette PNG, with a border for contrast on a white page."""
    rgb = screenshot.convertToFormat(QImage.Format.Format_RGB888)
    image = Image.frombytes(
        "RGB", (rgb.width(), rgb.height()), bytes(rgb.constBits()), "raw", "RGB", rgb.bytesPerLine()
    )
    bordered_image = ImageOps.expand(image, 2, LIGHT.outline)
    path.parent.mkdir(parents=True, exist_ok=True)
    bordered_image.quantize(PALETTE_SIZE, Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)
    print(path.relative_to(ROOT))


def load_page(window: MainWindow, page_key: str, case: Case) -> QWidget:
    window.context.calls.start_next_call()  # otherwise the previous call is put on hold
    window.context.calls.load_case(case)
    window.show_page(page_key)
    central_widget = window.centralWidget()
    assert central_widget is not None
    return central_widget


def show_move_in_estimate(window: MainWindow) -> QWidget:
    central_widget = load_page(
        window, "estimate", build_household_case(replace(OCTOBER_PERIOD, start="2026-09-20", kwh="170"))
    )
    capture_widget(central_widget)
    scroll_area = window.get_current_page().findChildren(QScrollArea)[0]
    scroll_area.verticalScrollBar().setValue(scroll_area.height() // 2)
    return central_widget


def fill_topic_inputs(window: MainWindow, topic: str, case: Case, *input_texts: str) -> QWidget:
    """Open `topic` ("page/tab") as the search field does, and type `input_texts` into its inputs."""
    page_key, tab = topic.split("/")
    central_widget = load_page(window, page_key, case)
    window.show_page(page_key, tab)
    for index, text in enumerate(input_texts):
        if index:
            QTest.keyClick(window.focusWidget(), Qt.Key.Key_Return)
        QTest.keyClicks(window.focusWidget(), text)
    return central_widget


def show_monthly_rates(window: MainWindow) -> QWidget:
    central_widget = load_page(window, "tariffs", build_household_case())
    tab_bar = next(bar for bar in central_widget.findChildren(QTabBar) if bar.isVisible())
    titles = [tab_bar.tabText(index) for index in range(tab_bar.count())]
    tab_bar.setCurrentIndex(titles.index(tr(Text("月別の数値", "Monthly figures"))))
    return central_widget


def open_usage_preview(window: MainWindow, temp_directory: Path) -> QWidget:
    load_page(window, "estimate", build_household_case())
    path = temp_directory / "readings.csv"
    path.write_text(generate_readings_csv(), encoding="utf-8")
    window.open_files([path])
    wait_until(lambda: (dialog := QApplication.activeModalWidget()) and dialog.findChildren(ChartView))
    dialog = QApplication.activeModalWidget()
    assert dialog is not None
    return dialog


def render_estimate_page(window: MainWindow) -> QImage:
    context = window.context
    result = calculate_estimate(
        build_household_case().contract.parse_request(context.catalog), context.catalog
    )
    letterhead = fill_letterhead(
        build_letterhead(Case(customer=Customer(name=tr(CUSTOMER_NAME), honorific="御中"))),
        context.settings,
        TODAY,
    )
    document = PrintDocument(
        build_estimate_report(result), replace(letterhead, number=f"{TODAY:%y%m%d}-0000-0000-0001")
    )
    page_image = QImage(
        PAGE_WIDTH_PIXELS, round(PAGE_WIDTH_PIXELS * PAGE_HEIGHT / PAGE_WIDTH), QImage.Format.Format_RGB32
    )
    page_image.fill(Qt.GlobalColor.white)
    with QPainter(page_image) as painter:
        lay_out_pages(document, get_language())[0].paint(painter, PAGE_WIDTH_PIXELS)
    return page_image


def write_guide_images(window: MainWindow, temp_directory: Path) -> None:
    def write_screenshot(name: str, widget: QWidget) -> None:
        write_png(capture_widget(widget), GUIDE_IMAGES / f"{get_language()}-{name}.png")

    window.resize(*GUIDE_WINDOW_SIZE)
    write_screenshot("estimate", load_page(window, "estimate", build_household_case()))
    write_screenshot("moving", show_move_in_estimate(window))
    write_screenshot("provisional", load_page(window, "estimate", build_household_case(PROVISIONAL_PERIOD)))
    write_screenshot(
        "sizes",
        fill_topic_inputs(window, "compare/sizes", build_household_case(amperes="60"), "40"),
    )
    write_screenshot(
        "bills",
        fill_topic_inputs(window, "bills/higher", build_household_case(), "10409", "", "220"),
    )
    write_screenshot(
        "workshop",
        load_page(window, "sizing", build_workshop_case()),
    )
    write_screenshot(
        "whatif",
        fill_topic_inputs(
            window, "whatif/solar", build_household_case(replace(OCTOBER_PERIOD, kwh="400")), "4"
        ),
    )
    write_screenshot("figures", show_monthly_rates(window))
    write_screenshot("usage", preview := open_usage_preview(window, temp_directory))
    preview.close()
    page_image = render_estimate_page(window)
    write_png(
        page_image.copy(0, 0, page_image.width(), round(page_image.height() * 0.535)),
        GUIDE_IMAGES / f"{get_language()}-printed.png",
    )


def write_readme_images(window: MainWindow) -> None:
    if get_language() == "ja":
        write_png(render_estimate_page(window), README_IMAGES / "printed.png")
    else:
        window.resize(*README_WINDOW_SIZE)
        load_page(window, "estimate", build_household_case())
        write_png(capture_widget(window), README_IMAGES / "estimate.png")


def write_images(ui_language: Language, temp_directory: Path) -> None:
    with open_store(temp_directory / ui_language) as store:
        store.update_settings(language=ui_language, issuer_name=ISSUER_NAME.localize(ui_language))
        window = launch.open_window(store, lambda: TODAY)
        store.keychain.mark_code_saved()  # hides the banner
        install_extensions(window)
        window.statusBar().hide()  # it shows the database's date from the system clock
        write_guide_images(window, temp_directory)
        write_readme_images(window)
        window.close()


def main() -> None:
    with TemporaryDirectory() as temp_directory:
        os.environ.update(
            QT_QPA_PLATFORM="offscreen",
            QT_SCALE_FACTOR=SCALE,
            TARIFFDESK_DATA_DIR=temp_directory,
            TARIFFDESK_KEY_DIR=temp_directory,
        )
        launch.start_qt()
        apply_theme(dark=False)
        write_images("ja", Path(temp_directory))
        write_images("en", Path(temp_directory))


if __name__ == "__main__":
    main()
