# Functions shared by the build scripts, which source this file.
# shellcheck shell=bash

set -euo pipefail

repository_root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# The latest version that can be frozen: see docs/packaging.md.
frozen_python_version=3.14

log_step() { printf '\n== %s (%ds)\n' "$1" "$SECONDS"; }

fail() {
  echo "FAILED: $1" >&2
  # Print the program's error log before the temporary directory is deleted.
  cat "${TARIFFDESK_DATA_DIR-}/logs/errors.log" >&2 2>/dev/null || true
  exit 1
}

# export_head DIRECTORY: replace DIRECTORY with the tree of HEAD, which excludes uncommitted changes.
export_head() {
  rm -rf "$1"
  mkdir -p "$1"
  git -C "$repository_root" archive HEAD | tar -x -C "$1"
}

# run_smoke_test DIRECTORY COMMAND...: test the tariffdesk that COMMAND runs, with its input files in DIRECTORY.
run_smoke_test() {
  local directory=$1 output subcommands subcommand
  shift
  # The utility's published bill for 30 A and 230 kWh in May 2023.
  local expected_total_yen=6781
  echo '{"plan": "island-lv/lighting-b", "contract": {"amperes": 30},
         "periods": [{"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 230}]}' \
    >"$directory/estimate.json"
  echo '{"plan": "island-lv/lighting-c", "breaker": {"amperes": 60, "wiring": "single-3-wire"}}' \
    >"$directory/capacity.json"
  # Detecting this encoding loads chardet's data files.
  printf '年月,使用電力量(kWh)\n2023年4月,230\n2023年5月,210\n' | iconv -f UTF-8 -t CP932 >"$directory/usage.csv"
  rm -f "$directory/estimate.pdf"

  "$@" self-check || fail "self-check"
  output=$("$@" plans --json) || fail "plans"
  [[ $output == *island-lv/lighting-b* ]] || fail "plans: $output"
  output=$("$@" estimate "$directory/estimate.json" --json --pdf "$directory/estimate.pdf") || fail "estimate"
  [[ $output == *"\"total_yen\": $expected_total_yen,"* ]] || fail "estimate: $output"
  [[ $(head -c 4 "$directory/estimate.pdf") == %PDF ]] || fail "estimate wrote no PDF"
  output=$("$@" capacity "$directory/capacity.json" --json) || fail "capacity"
  [[ $output == *'"size": 12,'* ]] || fail "capacity: $output"
  output=$("$@" usage "$directory/usage.csv" --lang en) || fail "usage"
  [[ $output == *'440 kWh'* ]] || fail "usage: $output"

  # Subcommands are imported on demand, so any one of them could be missing.
  subcommands=$("$@" --help | sed -nE 's/^    ([a-z][a-z-]*).*/\1/p')
  [[ $subcommands == *estimate* ]] || fail "--help lists no subcommands"
  for subcommand in $subcommands; do
    "$@" "$subcommand" --help >/dev/null || fail "$subcommand --help"
  done
}
