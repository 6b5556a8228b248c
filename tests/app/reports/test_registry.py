import subprocess
import sys

import pytest

from app.features.result_kinds import RESULT_KINDS
from app.reports.registry import get_result_kind, load_result_kinds
from tests.app.storage.samples import ESTIMATE


def test_each_kind_has_its_own_name_and_result_type():
    assert len(load_result_kinds()) == len({kind.result_type for kind in RESULT_KINDS}) == len(RESULT_KINDS)


def test_kind_is_found_by_result_and_an_undeclared_type_is_named():
    assert get_result_kind(ESTIMATE) is load_result_kinds()["estimate"]
    with pytest.raises(TypeError, match="str is not declared"):
        get_result_kind("3,420 yen")


@pytest.mark.slow
def test_features_are_imported_by_the_first_lookup_on_any_thread_and_not_by_storage():
    program = """
import sys
from concurrent.futures import ThreadPoolExecutor
import app.sync.restore, app.sync.shared_directory
from app.reports.registry import load_result_kinds

print("app.features" in sys.modules)
print("estimate" in ThreadPoolExecutor().submit(load_result_kinds).result())
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["False", "True"]
