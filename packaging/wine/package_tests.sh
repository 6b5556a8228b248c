# Tests of the installer and the portable zip. Sourced by wine.sh.
# shellcheck shell=bash

drive_directory=$prefix_directory/drive_c
install_directory="$drive_directory/料金 試算/Tariff Desk"
cli_command=(timeout 600 "$chroot_script" wine "$install_directory/tariffdesk.exe")
uninstall_key='HKCU\Software\Microsoft\Windows\CurrentVersion\Uninstall\TariffDesk'

find_shortcuts() { find "$drive_directory/users" -path '*Start Menu*' -name 'Tariff Desk.lnk'; }
find_databases() { find "$drive_directory/users" -path '*AppData/Local/TariffDesk/tariffdesk.sqlite3'; }
is_registered() { run_wine reg query "$uninstall_key" >/dev/null 2>&1; }
run_as_supervisor() { TARIFFDESK_DATA_DIR='C:\supervisor' TARIFFDESK_PASSPHRASE='correct horse' "$@"; }
run_as_seat() { TARIFFDESK_DATA_DIR='C:\seat' "$@"; }

test_install() {
  local installer=$1
  log_step "Install silently, to a path with Japanese characters and spaces"
  # NSIS reads the rest of the command line as the path, unquoted, so split it at each space.
  run_wine "$installer" /S '/D=C:\料金' '試算\Tariff' Desk
  [[ -f $install_directory/tariffdesk.exe ]] || fail "tariffdesk.exe is not in $install_directory"
  [[ $(find_shortcuts) ]] || fail "the Start menu shortcut is missing"
  is_registered || fail "$uninstall_key is missing"
}

test_upgrade() {
  local installer=$1 desk_directory=$drive_directory/upgrade
  local stale_file=$install_directory/tariffdesk-files/stale.dll
  local upgrade_command=(python3 "$source_directory/packaging/wine/upgrade.py")
  log_step "Import tariffs and save estimates in $("${cli_command[@]}" --version | tr -d '\r'), then upgrade it"
  "${upgrade_command[@]}" fill "$desk_directory" "${cli_command[@]}" || fail "upgrade.py fill"
  touch "$stale_file"
  run_wine "$installer" /S
  [[ ! -e $stale_file ]] || fail "the upgrade did not delete $stale_file"
  "${upgrade_command[@]}" check "$desk_directory" "${cli_command[@]}" || fail "upgrade.py check"
}

test_installed_program() {
  local size_mib
  log_step "Run the smoke test"
  size_mib=$(du -sm --apparent-size "$install_directory" | cut -f1)
  echo "Installed: $size_mib MiB"
  ((size_mib < 300)) || fail "the installed size must be under 300 MiB"
  grep -q PP-OCR "$install_directory/THIRD-PARTY-LICENCES.txt" || fail "the OCR models' licence is missing"
  run_smoke_test "$cache_directory" "${cli_command[@]}"
  [[ $("${cli_command[@]}" self-check --lang en) == *'(system store): OK'* ]] ||
    fail "the key is not in the Credential Manager"
  timeout 600 "$chroot_script" wine "$install_directory/Tariff Desk.exe" self-check ||
    fail "self-check of the GUI executable"
}

test_enrollment() {
  local installer=$1
  log_step "Sign a pack, and enroll a seat with the silent installer"
  "${cli_command[@]}" pack export 'C:\unsigned.tdpack' >/dev/null
  run_as_supervisor "${cli_command[@]}" desk create 札幌 'C:\窓口.tddesk' >/dev/null || fail "desk create"
  run_as_supervisor "${cli_command[@]}" pack export 'C:\signed.tdpack' >/dev/null || fail "pack export"
  run_as_seat run_wine "$installer" /S '/DESK=C:\窓口.tddesk' || fail "the installer did not enroll the seat"
  run_as_seat "${cli_command[@]}" pack import 'C:\signed.tdpack' >/dev/null || fail "a signed pack was rejected"
  ! run_as_seat "${cli_command[@]}" pack import 'C:\unsigned.tdpack' 2>/dev/null ||
    fail "an unsigned pack was accepted"
}

test_upgrade_while_running() {
  local installer=$1 gui_pid exit_status=0 marker_file=$install_directory/tariffdesk-files/marker
  log_step "Reject an upgrade while the GUI is running"
  touch "$marker_file"
  # Not run_wine: $! must be the program's process, not a subshell.
  "$chroot_script" wine "$install_directory/Tariff Desk.exe" >>"$cache_directory/wine.log" 2>&1 &
  gui_pid=$!
  sleep 15
  kill -0 "$gui_pid" || fail "the GUI exited"
  run_wine "$installer" /S || exit_status=$?
  kill "$gui_pid"
  wait "$gui_pid" || true
  [[ $exit_status == 2 ]] || fail "the installer's exit status is $exit_status, expected 2"
  [[ -e $marker_file ]] || fail "the installer deleted $marker_file"
}

run_acceptance_command() {
  log_step "Run the acceptance command: $*"
  TARIFFDESK=$(python3 -c 'import shlex, sys; print(shlex.join(sys.argv[1:]))' "${cli_command[@]}") "$@" ||
    fail "the acceptance command"
}

test_uninstall() {
  log_step "Uninstall"
  run_wine "$install_directory/uninstall.exe" /S
  # The uninstaller starts a temporary copy of itself and exits immediately, so poll the registry.
  for _ in {1..60}; do
    is_registered || break
    sleep 1
  done
  ! is_registered || fail "$uninstall_key still exists"
  [[ ! -e $install_directory ]] || fail "$install_directory still exists"
  [[ ! $(find_shortcuts) ]] || fail "the Start menu shortcut still exists"
  [[ $(find_databases) ]] || fail "the uninstaller deleted the user's database"
}

test_portable_zip() {
  local portable_zip=$1 extract_directory="$drive_directory/USB メモリ"
  local database_path=$extract_directory/TariffDesk/data/tariffdesk.sqlite3
  log_step "Run the portable zip"
  python3 -m zipfile --extract "$portable_zip" "$extract_directory"
  TARIFFDESK_DATA_PASSPHRASE='correct horse' \
    run_wine "$extract_directory/TariffDesk/tariffdesk.exe" estimate "$cache_directory/estimate.json" --save >/dev/null
  [[ -f $database_path ]] || fail "the portable program did not create $database_path"
}
