#!/usr/bin/env bash
# Builds the Windows installer and portable zip from HEAD into dist/windows, on Linux, and tests them
# under Wine. Requires root, binutils, debootstrap, micromamba, nsis, uv and xvfb.
#
#   packaging/wine.sh [--upgrade-from INSTALLER] [--share DIRECTORY]... [ACCEPTANCE_COMMAND...]
#
# INSTALLER is the installer of the version to upgrade from. The default is the new installer.
# ACCEPTANCE_COMMAND gets the installed program's command line in $TARIFFDESK. That program can
# access /tmp and each DIRECTORY. TARIFFDESK_WINE_DIR overrides the cache directory.

source "$(dirname "$0")/common.sh"

cache_directory=$(realpath -m "${TARIFFDESK_WINE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/tariffdesk-wine}")
export TARIFFDESK_WINE_DIR=$cache_directory
source_directory=$cache_directory/source
chroot_script=$repository_root/packaging/wine/chroot.sh
source "$repository_root/packaging/wine/prepare.sh"
source "$repository_root/packaging/wine/package_tests.sh"

# Download the tools, then run this script again with a private mount namespace and X server.
if [[ ${1-} != --isolated ]]; then
  [[ $EUID == 0 ]] || fail "root is required, because Wine runs in a chroot"
  for tool in debootstrap ld makensis micromamba objdump uv xvfb-run; do
    command -v "$tool" >/dev/null || fail "$tool is not installed"
  done
  mkdir -p "$cache_directory"
  fetch_wine
  fetch_python
  fetch_icu
  exec unshare --mount xvfb-run --auto-servernum --server-args='-screen 0 1366x768x24' bash "$0" --isolated "$@"
fi
shift

shared_directories=()
previous_installer=
while [[ ${1-} == --share || ${1-} == --upgrade-from ]]; do
  if [[ $1 == --share ]]; then
    shared_directories+=("$(realpath -e "$2")")
  else
    previous_installer=$cache_directory/previous-setup.exe
    cp "$2" "$previous_installer"
  fi
  shift 2
done
unset TARIFFDESK_DATA_DIR TARIFFDESK_KEY_DIR QT_QPA_PLATFORM

log_step "Install the dependencies and create the Wine prefix"
export_head "$source_directory"
install_dependencies
mount_directories "${shared_directories[@]}"
trap '"$chroot_script" wineserver --kill || true' EXIT
create_wine_prefix

log_step "Test the IME and the print engine"
run_windows_python wine/platform_checks.py

log_step "Build the program"
run_windows_python build.py --only program

log_step "Build the installer and the portable zip"
env --unset=VIRTUAL_ENV UV_PROJECT_ENVIRONMENT="$cache_directory/linux-environment" \
  uv run --quiet --project "$source_directory" --frozen --no-dev \
  python "$source_directory/packaging/build.py" --only packages
installer=$(echo "$source_directory"/dist/*-setup.exe)
portable_zip=$(echo "$source_directory"/dist/*-portable.zip)

test_install "${previous_installer:-$installer}"
test_upgrade "$installer"
test_installed_program
test_enrollment "$installer"
test_upgrade_while_running "$installer"
if (($#)); then run_acceptance_command "$@"; fi
test_uninstall
test_portable_zip "$portable_zip"

mkdir -p "$repository_root/dist/windows"
cp "$installer" "$portable_zip" "$repository_root/dist/windows/"
log_step "Passed: dist/windows"
