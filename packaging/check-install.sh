#!/usr/bin/env bash
# Installs HEAD outside the repository with uv and with pip, and tests each installation.

source "$(dirname "$0")/common.sh"

python_version=$(<"$repository_root/.python-version")
temp_directory=$(mktemp -d)
trap 'rm -rf "$temp_directory"' EXIT
cd "$temp_directory"
export QT_QPA_PLATFORM=${QT_QPA_PLATFORM:-offscreen}

# test_environment DIRECTORY: test the virtual environment in DIRECTORY, after adding top-level packages
# that have the same names as the project's and fail on import.
test_environment() {
  local package site_packages=$1/lib/python$python_version/site-packages
  for package in app ui resources; do
    mkdir "$site_packages/$package" || fail "the wheel installed a top-level $package"
    echo "raise SystemExit('imported the $package of another project')" >"$site_packages/$package/__init__.py"
  done
  TARIFFDESK_DATA_DIR=$1/data TARIFFDESK_KEY_DIR=$1/keys run_smoke_test "$1" "$1/bin/tariffdesk"
}

# test_uv_tool DIRECTORY REQUIREMENT: install REQUIREMENT as a uv tool in DIRECTORY, and test it.
test_uv_tool() {
  UV_TOOL_DIR=$1 UV_TOOL_BIN_DIR=$1-bin uv tool install --quiet --python "$python_version" "$2"
  test_environment "$1/tariffdesk"
}

log_step "Install the wheel with uv"
export_head source
uv build --quiet --python "$python_version" --wheel --out-dir dist source
rm -rf source
top_level_names=$(python3 -m zipfile --list dist/*.whl | sed -nE '/\.dist-info/d; 2,$ s|[/ ].*||p' | sort -u)
[[ $top_level_names == tariffdesk ]] || fail "the wheel's top-level names are: $top_level_names"
test_uv_tool "$temp_directory/wheel" dist/*.whl

log_step "Install the git URL with uv"
test_uv_tool "$temp_directory/git" "git+file://$repository_root@$(git -C "$repository_root" rev-parse HEAD)"

log_step "Install the source directory with pip"
export_head source
"$(uv python find --system "$python_version")" -m venv venv
(cd source && ../venv/bin/pip install --quiet .)
rm -rf source
test_environment "$temp_directory/venv"

log_step "Passed"
