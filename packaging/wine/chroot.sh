#!/usr/bin/env bash
# Runs a command in the chroot that wine.sh has prepared: chroot.sh wine PROGRAM...

cache_directory=${TARIFFDESK_WINE_DIR:?must be set by wine.sh}
# Debian's Wine aborts if TMPDIR is set. NumPy aborts with Wine's ucrtbase, so prefer Microsoft's.
exec chroot "$cache_directory/root" env --unset=TMPDIR --chdir="$cache_directory" LC_ALL=C.UTF-8 \
  HOME="$cache_directory" WINEPREFIX="$cache_directory/prefix" WINEDEBUG=-all \
  WINEDLLOVERRIDES='mscoree=;mshtml=;winedbg.exe=;winemenubuilder.exe=;ucrtbase=n,b' "$@" </dev/null
