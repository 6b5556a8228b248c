"""`tariffdesk loads`: lists the equipment in a load list, as the sizing page reads it."""

import argparse
from pathlib import Path

from app.features.sizing.load_files import import_loads
from app.features.sizing.load_list import ROLE_NAMES, LoadRow, parse_load_list
from app.features.sizing.loads import LOAD_KINDS
from app.tabular.reader import read_sheets
from ui.cli.arguments import add_json_argument, add_map_argument, parse_answers
from ui.cli.json_output import declare_fields, print_json
from ui.language import tr

declare_fields(
    LoadRow,
    ("name", lambda row: row.load.name),
    ("rating", lambda row: row.load.rated_power),
    ("count", lambda row: row.load.count),
    ("kind", lambda row: row.load.kind),
    ("contract", "role"),
    ("nameplate", lambda row: row.load.ratings),
    ("spare", lambda row: row.load.spare),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a load list, as CSV or a workbook")
    add_json_argument(parser)
    add_map_argument(parser)
    parser.add_argument(
        "--hertz", type=int, choices=(50, 60), default=50, help="selects a value of a pair such as 530/545W"
    )


def run(arguments: argparse.Namespace) -> int:
    imported = import_loads(read_sheets(arguments.file), parse_answers(arguments))
    rows = parse_load_list(imported.rows, arguments.hertz)
    if arguments.json:
        print_json({"loads": rows, "remarks": imported.remarks})
        return 0
    for row in rows:
        kind, role = tr(LOAD_KINDS[row.load.kind].name), tr(ROLE_NAMES[row.role])
        print(f"{tr(row.load.label)}: {tr(row.interpretation)} × {row.load.count}  [{kind}, {role}]")
    for remark in imported.remarks:
        print("!", tr(remark))
    return 0
