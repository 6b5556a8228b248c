from PySide6.QtWidgets import QApplication

from ui.widgets.labels import Label, StableLabelContainer
from ui.widgets.layout import STRETCH, create_column, wrap_in_widget


def test_stable_label_height_follows_its_line_count(show_widget):
    label = Label(wrap=True, selectable=True)
    window = wrap_in_widget(create_column(StableLabelContainer(label), STRETCH))
    window.setFixedSize(200, 400)
    show_widget(window)
    heights = set()
    text = "料金は1,234円です。The bill is 1,234 yen. " * 3
    for length in (*range(1, len(text)), 1):
        label.set_text(text[:length])
        QApplication.processEvents()
        assert label.height() == label.heightForWidth(label.width())
        heights.add(label.height())
    assert len(heights) > 3
