"""Finds unencrypted text in files, and simulates another computer or a lost key."""

import base64
import json
import re
import shutil
import sqlite3
import tarfile
import zlib
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from app.core.files import DATABASE_FILENAME
from app.storage.encryption import keychain
from app.storage.estimates.search_cache import get_search_cache
from app.storage.search_index import normalize_search_text
from tests.support import TEST_DATA_DIRECTORY

RELEASED_NAME = "見本 太郎"  # a customer in the data of release 2.0.0


def clear_process_state():
    keychain._KEYCHAINS.clear()
    get_search_cache.cache_clear()


def switch_user(monkeypatch, key_directory):
    """Restart as the user whose secret store is `key_directory`."""
    monkeypatch.setenv("TARIFFDESK_KEY_DIR", str(key_directory))
    clear_process_state()


def extract_released_directory(directory):
    """Create a data directory of release 2.0.0, with a draft, second copies, backups and leftover files."""
    with TemporaryDirectory() as temp_directory:
        with tarfile.open(TEST_DATA_DIRECTORY / "store" / "2.0.0" / "directories.tar.xz") as archive:
            archive.extractall(temp_directory, filter="data")
        shutil.copytree(Path(temp_directory, "supervisor"), directory)
    (directory / "damaged" / "20270101-090000-abcd").mkdir(parents=True)
    content = (directory / DATABASE_FILENAME).read_bytes()
    (directory / "backups" / "20270108-090000-automatic.sqlite3").write_bytes(content)
    (directory / "backups" / "20270107-090000-automatic.sqlite3").write_bytes(b"\xff" * 200 + content[200:])
    (directory / "backups" / ".0123.part").write_bytes(content)
    (directory / "damaged" / "20270101-090000-abcd" / DATABASE_FILENAME).write_bytes(content)
    for parent in (directory, directory / "backups" / "since"):
        (parent / ".4567.part").write_text(RELEASED_NAME, "utf-8")


def find_unencrypted_copies(directory, *texts):
    """Return the files in which any of `texts` can be read without a key."""
    forms = {form for text in texts for form in (text, normalize_search_text(text), json.dumps(text)[1:-1])}
    patterns = {form.encode(encoding) for form in forms for encoding in ("utf-8", "utf-16-le", "utf-16-be")}
    return sorted(
        path.relative_to(directory).as_posix()
        for path in directory.rglob("*")
        if path.is_file()
        and any(pattern in content for content in _iterate_decodings(path) for pattern in patterns)
    )


def _iterate_decodings(path):
    content = path.read_bytes()
    for chunk in (content, *_read_body_columns(path, content)):
        yield chunk
        for match in re.finditer(rb"\x78[\x01\x5e\x9c\xda]|\x1f\x8b\x08", chunk):  # zlib or gzip
            with suppress(zlib.error):
                yield zlib.decompressobj(wbits=47).decompress(chunk[match.start() : match.start() + 2048])
    for match in re.finditer(rb'"([A-Za-z0-9+/]{40,}={0,2})"', content):
        with suppress(ValueError):
            yield base64.b64decode(match[1])


def _read_body_columns(path, content):
    """Return each stored body, decompressed if possible. In the file, a long one is split between pages."""
    bodies = []
    if content.startswith(b"SQLite format 3"):
        connection = sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)
        with closing(connection), suppress(sqlite3.Error):
            for (body,) in connection.execute("select body from estimate_bodies"):
                with suppress(zlib.error):
                    bodies.append(zlib.decompress(body))
    return bodies
