"""Reads pasted text through the entry point that the window uses."""

from app.features.bill_import.models import BillPage
from app.features.bill_import.reader import read_bill_files


def read_bill_text(text, catalog):
    return read_bill_files([BillPage("The pasted text", text=text)], catalog)
