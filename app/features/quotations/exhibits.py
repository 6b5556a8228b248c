"""Exhibits: results of any kind that are attached to a quotation as JSON."""

import msgspec

from app.cases.models import Exhibit
from app.reports.models import Report
from app.reports.registry import build_result_report, get_result_kind, load_result_kinds
from app.storage.json_codec import from_json, to_json


def build_exhibit(result: object) -> Exhibit:
    return Exhibit(get_result_kind(result).name, build_result_report(result).title, to_json(result).decode())


def build_exhibit_report(exhibit: Exhibit) -> Report:
    return build_result_report(_decode_result(exhibit))


def is_valid_exhibit(exhibit: Exhibit) -> bool:
    try:
        result = _decode_result(exhibit)
    except KeyError, msgspec.DecodeError:
        return False
    return get_result_kind(result).is_valid(result)


def _decode_result(exhibit: Exhibit) -> object:
    return from_json(exhibit.result, load_result_kinds()[exhibit.kind].result_type)
