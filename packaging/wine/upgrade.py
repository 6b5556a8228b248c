"""Verifies that an upgrade preserves the prices and saved estimates of three computers.

They are a standalone computer, a desk's supervisor and one of its seats. DIRECTORY holds the desk's data.

upgrade.py fill DIRECTORY PROGRAM...     before the upgrade, with the old program
upgrade.py check DIRECTORY PROGRAM...    after the upgrade, with the new program
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

RELEASED_DATA_DIRECTORY = Path(__file__).resolve().parents[2] / "tests" / "data" / "store" / "1.0.0"
SAVE_INTERVAL = 6  # save only every nth request, because each starts a process
# Text may change between versions, but these fields must not.
_STABLE_FIELDS = ("number", "plan", "total_yen", "levy_yen", "tax_yen")


class Computer:
    def __init__(self, name: str, directory: Path, program: list[str], **environment: str) -> None:
        self._name, self._directory, self._program = name, directory, program
        self._environment = {**os.environ, **environment}
        self._snapshot_path = directory / f"{name}.json"

    def run_command(self, *arguments: str | Path) -> str:
        command = [*self._program, *arguments]
        return subprocess.run(
            command, check=True, stdout=subprocess.PIPE, encoding="utf-8", env=self._environment
        ).stdout

    def synchronize_desk(self) -> Any:
        return json.loads(self.run_command("desk", "status", "--json"))

    def save_estimates(self, cases: list[Any]) -> None:
        saved = [self._run_estimate(case["request"], "--save") for case in cases[::SAVE_INTERVAL]]
        self._snapshot_path.write_text(json.dumps(saved), encoding="utf-8")

    def verify_data(self, cases: list[Any]) -> None:
        totals = [result["total_yen"] for result in self._run_estimate([case["request"] for case in cases])]
        if totals != [case["total_yen"] for case in cases]:
            sys.exit(f"{self._name}: the entered tariffs give other totals: {totals}")
        saved = json.loads(self._snapshot_path.read_text(encoding="utf-8"))
        for before in saved:
            after = json.loads(self.run_command("saved", "show", before["number"], "--json"))
            if _extract_stable_values(after) != _extract_stable_values(before):
                sys.exit(f"{self._name}: estimate {before['number']} has changed: {after}")
        print(f"{self._name}: {len(cases)} totals on entered tariffs, and {len(saved)} saved estimates: OK")

    def _run_estimate(self, request: Any, *options: str) -> Any:
        request_path = self._directory / "request.json"
        request_path.write_text(json.dumps(request), encoding="utf-8")
        return json.loads(self.run_command("estimate", request_path, "--json", *options))


def main(action: str, directory: Path, program: list[str]) -> None:
    lines = (RELEASED_DATA_DIRECTORY / "totals.jsonl").read_text(encoding="utf-8").splitlines()
    cases = [json.loads(line) for line in lines]
    standalone = Computer("standalone", directory, program)
    seat = Computer("seat", directory, program, TARIFFDESK_DATA_DIR=str(directory / "seat"))
    supervisor = Computer(
        "supervisor",
        directory,
        program,
        TARIFFDESK_DATA_DIR=str(directory / "supervisor"),
        TARIFFDESK_PASSPHRASE="correct horse",
    )
    if action == "fill":
        (directory / "share").mkdir(parents=True)
        for computer in (standalone, supervisor):
            computer.run_command("pack", "import", RELEASED_DATA_DIRECTORY / "entered.tdpack")
        _create_desk(supervisor, seat, directory)
    for computer in (standalone, seat, supervisor):  # the documented order of an upgrade
        if action == "fill":
            computer.save_estimates(cases)
        computer.verify_data(cases)
    if action == "check":
        _verify_desk(supervisor, seat, directory)


def _create_desk(supervisor: Computer, seat: Computer, directory: Path) -> None:
    setup_path = directory / "窓口.tddesk"
    supervisor.run_command("desk", "create", "札幌", setup_path, "--shared-folder", directory / "share")
    supervisor.synchronize_desk()
    seat.run_command("desk", "join", setup_path)
    seat.synchronize_desk()


def _verify_desk(supervisor: Computer, seat: Computer, directory: Path) -> None:
    """Approve the seat, publish a price, and verify that the seat takes the new edition."""
    previous_edition = seat.synchronize_desk()["edition"]
    supervisor.run_command("desk", "approve")
    table_path = directory / "levy.csv"
    table_path.write_text("month,levy\n2030-05,4.20\n", encoding="utf-8")
    supervisor.run_command("figures", "import", table_path, "--accept-warnings")
    edition = supervisor.synchronize_desk()["edition"]
    if (seat_edition := seat.synchronize_desk()["edition"]) != edition or edition == previous_edition:
        sys.exit(f"The seat went from edition {previous_edition} to {seat_edition}, expected {edition}")
    if (accesses := {row["access"] for row in supervisor.synchronize_desk()["seats"]}) != {"approved"}:
        sys.exit(f"The seats' access is {accesses}, expected approved")
    print(f"The seat is approved, and went from edition {previous_edition} to {edition}: OK")


def _extract_stable_values(result: dict[str, Any]) -> list[Any]:
    amounts = [[line["amount"] for line in period["lines"]] for period in result["periods"]]
    return [amounts, *(result.get(name) for name in _STABLE_FIELDS)]


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
