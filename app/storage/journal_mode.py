"""Selects SQLite's journal mode: the write-ahead log (WAL) where it is safe, else the rollback journal."""

import os
import re
import sqlite3
import sys
from pathlib import Path
from typing import Literal

# Earlier versions can corrupt a database when a checkpoint races with a commit on another connection:
# https://sqlite.org/wal.html#walresetbug
_MIN_WAL_SQLITE_VERSION = (3, 51, 3)
_MOUNT_TABLE_PATH = Path("/proc/self/mounts")
_NETWORK_FILE_SYSTEM_PATTERN = re.compile(
    r"nfs4?|cifs|smb3|smbfs|afs|ceph|lustre|9p|vboxsf|fuse\.(sshfs|gvfsd-fuse|glusterfs|rclone)"
)


def select_journal_mode(database_path: Path) -> Literal["wal", "delete"]:
    # The WAL index is in shared memory, which processes on different hosts cannot share.
    if sqlite3.sqlite_version_info < _MIN_WAL_SQLITE_VERSION or _is_network_path(database_path):
        return "delete"
    return "wal"


def _is_network_path(path: Path) -> bool:
    path = path.resolve()  # on Windows, this turns a mapped drive into its UNC path
    if sys.platform == "win32":
        return not path.drive.endswith(":")
    try:
        mounts = [line.split() for line in os.fsdecode(_MOUNT_TABLE_PATH.read_bytes()).splitlines()]
    except OSError:
        return False
    types_by_mount_point = {mount[1].replace(r"\040", " "): mount[2] for mount in mounts}
    file_system_type = next(filter(None, map(types_by_mount_point.get, map(str, path.parents))), "")
    return bool(_NETWORK_FILE_SYSTEM_PATTERN.fullmatch(file_system_type))
