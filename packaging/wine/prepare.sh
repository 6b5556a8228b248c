# Prepares Wine and Python for Windows in $cache_directory. Sourced by wine.sh.
# shellcheck shell=bash

icu_version=78
chroot_directory=$cache_directory/root
prefix_directory=$cache_directory/prefix
system_directory=$prefix_directory/drive_c/windows/system32
python_directory=$cache_directory/python-$frozen_python_version
site_packages=$python_directory/Lib/site-packages
icu_directory=$cache_directory/icu-$icu_version

run_wine() { "$chroot_script" wine "$@"; }

# Debian 13 is the first release whose Wine can run Qt 6.
fetch_wine() {
  [[ -e $chroot_directory/.complete ]] && return
  log_step "Download Debian 13 with Wine 10"
  rm -rf --one-file-system "$chroot_directory"
  debootstrap --variant=minbase trixie "$chroot_directory" >"$cache_directory/fetch.log"
  unshare --mount bash -ec '
    mount -t proc proc "$1/proc"
    mount --rbind /dev "$1/dev"
    DEBIAN_FRONTEND=noninteractive chroot "$1" \
      apt-get install -y --no-install-recommends wine wine64 libfreetype6 libfontconfig1
  ' - "$chroot_directory" >>"$cache_directory/fetch.log"
  touch "$chroot_directory/.complete"
}

# create_windows_environment DIRECTORY SPEC: replace DIRECTORY with a win-64 conda environment for SPEC.
create_windows_environment() {
  log_step "Download $2 for Windows"
  rm -rf "$1"
  micromamba create --quiet --yes --prefix "$1" --platform win-64 --override-channels --channel conda-forge "$2"
}

fetch_python() {
  [[ -e $python_directory/.complete ]] && return
  create_windows_environment "$python_directory" "python=$frozen_python_version"
  # The licenses of Python's libraries are only in conda's package cache. Concatenate them for notices.py.
  sed -nE 's/.*"extracted_package_dir": "(.*)".*/\1/p' "$python_directory"/conda-meta/*.json | while read -r package; do
    if [[ -d $package/info/licenses ]]; then
      printf '\n--- %s ---\n\n' "${package##*/}"
      find "$package/info/licenses" -type f \( -iname '*.txt' -o -iname '*.md' -o ! -name '*.*' \) -exec cat {} +
    fi
  done >"$python_directory/LICENSE_LIBRARIES.txt"
  touch "$python_directory/.complete"
}

fetch_icu() {
  [[ -e $icu_directory/.complete ]] && return
  create_windows_environment "$icu_directory" "icu=$icu_version"
  touch "$icu_directory/.complete"
}

# Replace $site_packages with the Windows wheels of the versions in uv.lock.
install_dependencies() {
  uv export --quiet --project "$source_directory" --frozen --no-dev --group package --no-emit-project \
    --no-hashes --output-file "$cache_directory/requirements.txt"
  rm -rf "$site_packages"
  uv pip install --quiet --target "$site_packages" --python-platform x86_64-pc-windows-msvc \
    --python-version "$frozen_python_version" --only-binary :all: --no-deps \
    --requirements "$cache_directory/requirements.txt"
}

# mount_directories DIRECTORY...: bind-mount /tmp, each DIRECTORY and $cache_directory into the chroot.
mount_directories() {
  local directory
  mount -t proc proc "$chroot_directory/proc"
  mount --rbind /dev "$chroot_directory/dev"
  for directory in /tmp "$@" "$cache_directory"; do
    mkdir -p "$chroot_directory$directory"
    mount --bind "$directory" "$chroot_directory$directory"
  done
}

# Qt6Core.dll imports unversioned functions from Windows' icuuc.dll, which Wine lacks. Link a DLL that
# forwards them to ICU's versioned exports. PyInstaller does not collect DLLs from $system_directory.
install_icu_forwarder() {
  local definition_file=$cache_directory/icuuc.def
  cp "$icu_directory"/Library/bin/icu{uc,dt}"$icu_version".dll "$system_directory/"
  {
    echo EXPORTS
    objdump -p "$site_packages/PySide6/Qt6Core.dll" | grep -o '\bucnv_\w*' |
      sed "s/.*/& = icuuc$icu_version.&_$icu_version/"
  } >"$definition_file"
  ld -m i386pep --shared -e 0 -o "$system_directory/icuuc.dll" "$definition_file"
}

create_wine_prefix() {
  rm -rf "$prefix_directory"
  mkdir "$prefix_directory"
  run_wine wineboot --init >"$cache_directory/wine.log" 2>&1
  "$chroot_script" wineserver --wait
  cp "$python_directory/ucrtbase.dll" "$system_directory/"
  install_icu_forwarder
  # Without a persistent server, each command starts Wine's services, which inherit its stdout and keep it open.
  "$chroot_script" wineserver --persistent
  run_wine wineboot >>"$cache_directory/wine.log" 2>&1
  # If a color profile exists, qwindows.dll calls WcsCreateIccProfile, which aborts under Wine.
  rm -f "$system_directory"/spool/drivers/color/*.icm
}

# run_windows_python SCRIPT ARGUMENT...: run packaging/SCRIPT of $source_directory with Python for Windows.
run_windows_python() {
  PYTHONPATH=$source_directory WINEPATH="Z:$python_directory;Z:$python_directory/Library/bin" \
    run_wine "$python_directory/python.exe" "$source_directory/packaging/$1" "${@:2}" 2>&1 | cat
}
