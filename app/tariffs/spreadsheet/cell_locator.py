"""Finds the cell of a plan table from which a value of a draft came."""

from msgspec import Struct

from app.core.errors import InputError
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.draft_parser import DraftIssue
from app.tariffs.rule_ids import ALL_PLANS_KEY
from app.tariffs.spreadsheet.plan_updater import PlanUpdater
from app.tariffs.spreadsheet.row_parser import PlanRows
from app.tariffs.spreadsheet.source_row import SourceRow


class CellLocator(Struct, frozen=True):
    draft: JsonObject
    updaters: dict[str, tuple[PlanRows, PlanUpdater]]  # by plan key

    def build_error(self, issue: DraftIssue) -> InputError:
        """Return an error at the cell that caused `issue`, or else at the first row."""
        first_rows, _ = next(iter(self.updaters.values()))
        source_row, column = self._find_cell(issue.path) or (first_rows.first_row, "")
        return source_row.build_error(issue.message, column)

    def describe_location(self, path: CellPath) -> Text | None:
        if not (cell := self._find_cell(path)):
            return None
        source_row, column = cell
        return source_row.table.describe_location(source_row.row, column)

    def _find_cell(self, path: CellPath) -> tuple[SourceRow, str] | None:
        """Return the row and the column name, which may be empty, for `path` in the draft."""
        match path:
            case ("plans", str(key), "charges", int(index), *subpath) if key in self.updaters:
                return self._find_rule_cell(key, self.draft["plans"][key]["charges"][index], tuple(subpath))
            case ("addons", int(index), *subpath) if ALL_PLANS_KEY in self.updaters:
                return self._find_rule_cell(ALL_PLANS_KEY, self.draft["addons"][index], tuple(subpath))
            case ("schedules", str(key), *subpath):
                band_index = next((step for step in subpath if isinstance(step, int)), 0)
                for plan_key, (rows, _) in self.updaters.items():
                    if self.draft["plans"].get(plan_key, {}).get("schedule") == key:
                        return (rows.band_rows or [rows.first_row])[band_index], "hours"
            case ("adjustments", str(key), *subpath):
                for plan_key, (rows, _) in self.updaters.items():
                    rules = self.draft["plans"].get(plan_key, {}).get("charges", ())
                    if any(rule.get("formulas") == key for rule in rules):
                        source_row = rows.formula_rows.get(tuple(subpath))
                        return (source_row, "formula_value") if source_row else (rows.first_row, "")
            case ("plans", str(key), *_) if key in self.updaters:
                return self.updaters[key][0].first_row, ""
        return None

    def _find_rule_cell(self, plan_key: str, rule: JsonObject, subpath: CellPath) -> tuple[SourceRow, str]:
        rows, updater = self.updaters[plan_key]
        source_row, column = updater.rule_sources.get(rule["id"], (rows.first_row, ""))
        match subpath:
            case ("prices", int(band_index), "tiers", int(index), field_name) if column:
                column = f"{'limit' if field_name == 'up_to' else 'price'}_{index + 1}"
                source_row = rows.band_rows[band_index] if rows.band_rows else rows.get_source_row(column)
            case ("price" | "percent",) if source_row in rows.addon_rows and not column:
                column = "amount"
        return source_row, column
