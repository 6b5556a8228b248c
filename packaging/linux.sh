#!/usr/bin/env bash
# Builds the frozen Linux program from HEAD into dist/linux, and tests it. Requires uv and binutils.

source "$(dirname "$0")/common.sh"

output_directory=$repository_root/dist/linux
temp_directory=$(mktemp -d)
trap 'rm -rf "$temp_directory"' EXIT
cd "$temp_directory"

log_step "Build on Python $frozen_python_version"
export_head source
env --unset=VIRTUAL_ENV --unset=UV_PROJECT_ENVIRONMENT \
  uv run --quiet --project source --python "$frozen_python_version" --frozen --no-dev --group package \
  python source/packaging/build.py
rm -rf "$output_directory"
mkdir -p "$output_directory"
mv source/dist/TariffDesk "$output_directory/"
rm -rf source # the program must run without the source and its virtual environment

log_step "Run the smoke test"
export TARIFFDESK_DATA_DIR=$temp_directory/data TARIFFDESK_KEY_DIR=$temp_directory/keys
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}
run_smoke_test "$temp_directory" "$output_directory/TariffDesk/tariffdesk"

log_step "Passed: dist/linux/TariffDesk"
