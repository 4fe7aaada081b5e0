"""The store: content-addressed files, and small JSON records that carry their own checksum."""

import errno
import hashlib
import json
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, TypeVar

from cyclecap.exceptions import StoreError
from cyclecap.storage.backends import Archive, Backend, Folder, Remote

FORMAT = 1
DEFAULT_STORE = "cyclecap-store"
EVIDENCE = "evidence.json"  # what an export holds, in its ZIP or in the folder that it was unpacked to
_STRAYS = {"desktop.ini", "thumbs.db", "ehthumbs.db", "icon\r", "__macosx", "@eadir"}  # which file managers leave
Record = dict[str, Any]
T = TypeVar("T")


class DamagedError(StoreError):
    """A file is missing, or is not what was written."""


class DiskFullError(StoreError):
    """Nothing more can be written."""


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def canonical(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def sealed(record: Mapping[str, Any], keep_order: bool = False) -> bytes:
    """The record behind the SHA-256 of its exact bytes, so that any change shows. Its keys are sorted, unless
    `keep_order`."""
    body = json.dumps(record, separators=(",", ":"), allow_nan=False).encode() if keep_order else canonical(record)
    return b'{"checksum":"%b","record":%b}\n' % (sha256(body).encode(), body)


def artifact_path(digest: str) -> str:
    return f"artifacts/{_checked(digest)}.parquet"


def raw_path(digest: str) -> str:
    return f"raw/{_checked(digest)}"


def _checked(digest: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{64}", digest):
        raise DamagedError(f"{digest!r} is not a SHA-256")
    return digest


def located(location: str | os.PathLike[str]) -> str:
    """A store's URL or absolute path, spelt in one way."""
    text = os.fspath(location).removeprefix("file://")
    return text.rstrip("/") if "://" in text else os.path.abspath(text)


class Store:
    """A folder, an fsspec URL or an evidence file. With `create`, a store that does not exist is begun."""

    def __init__(self, location: str | os.PathLike[str], create: bool = False) -> None:
        self.location = text = located(location)
        self.backend: Backend = (Remote if "://" in text else Archive if os.path.isfile(text) else Folder)(
            self.location
        )
        self.is_evidence = isinstance(self.backend, Archive)
        self.is_evidence |= isinstance(self.backend, Folder) and self.exists(EVIDENCE)
        if create and not self.exists("store.json") and not self.names("ledger"):
            self.create("store.json", canonical({"format": FORMAT}))
        if not self.exists("store.json") and not self.names("ledger"):
            raise StoreError(
                f"there is no store at {self.location}; `cyclecap run` makes one, and --store names another"
            )
        try:
            self.check_format(json.loads(self.read("store.json"))["format"], "store.json")
        except (ValueError, KeyError, TypeError):
            raise DamagedError(f"store.json in {self.location} is damaged") from None

    def check_format(self, found: int, path: str) -> None:
        if found > FORMAT:
            raise StoreError(
                f"{self.location}/{path} has format {found}, and this cyclecap reads up to {FORMAT}; upgrade cyclecap"
            )

    def _guarded(self, verb: str, path: str, action: Callable[[], T]) -> T:
        try:
            return action()
        except Exception as error:  # fsspec passes on each client library's own errors
            if verb == "read" and isinstance(error, FileNotFoundError | NotADirectoryError):
                raise DamagedError(f"{path} is missing") from None
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise DiskFullError(
                    f"the disk that holds {self.location} is full; free some space, as `cyclecap clean` does, and run "
                    "again. Earlier runs are intact"
                ) from None
            kind = DamagedError if verb == "read" and self.is_evidence else StoreError
            raise kind(
                f"cannot {verb} {path} in {self.location}: {getattr(error, 'strerror', None) or error}"
            ) from None

    def read(self, path: str) -> bytes:
        return self._guarded("read", path, lambda: self.backend.read(path))

    def write(self, path: str, data: bytes) -> None:
        self._guarded("write", path, lambda: self.backend.write(path, data))

    def create(self, path: str, data: bytes) -> bool:
        return self._guarded("write", path, lambda: self.backend.create(path, data))

    def names(self, folder: str) -> list[str]:
        found = self._guarded("list", folder, lambda: self.backend.names(folder))
        return [name for name in found if not name.startswith((".", "~$")) and name.casefold() not in _STRAYS]

    def remove(self, path: str) -> None:
        self._guarded("remove", path, lambda: self.backend.remove(path))

    def exists(self, path: str) -> bool:
        try:
            self.read(path)
        except DamagedError:
            return False
        return True

    def read_hashed(self, path: str, digest: str) -> bytes:
        data = self.read(path)
        if sha256(data) != digest:
            raise DamagedError(f"{path} does not have the SHA-256 recorded for it")
        return data

    def read_raw(self, digest: str) -> bytes:
        return self.read_hashed(raw_path(digest), digest)

    def put(self, path_of: Callable[[str], str], data: bytes) -> str:
        """Keeps bytes under their hash. A damaged copy is moved to damaged/ first, as evidence."""
        digest = sha256(data)
        try:
            found = self.read(path_of(digest))
        except DamagedError:
            found = None
        if found != data:
            if found is not None:
                self.write(f"damaged/{digest}-{sha256(found)[:8]}", found)
            self.write(path_of(digest), data)
        return digest

    def read_record(self, path: str) -> Record:
        data = self.read(path)
        head, body = data[:88], data[88:-2]
        if head != b'{"checksum":"%b","record":' % sha256(body).encode() or data[-2:] != b"}\n":
            raise DamagedError(f"{path} does not match its checksum")
        with suppress(ValueError):
            if isinstance(record := json.loads(body), dict):
                return record
        raise DamagedError(f"{path} is not a record")

    def numbers(self, folder: str) -> list[int]:
        """Of a folder of numbered records."""
        return [int(name[:-5]) for name in self.names(folder) if re.fullmatch(r"\d{8}\.json", name)]


def numbered(folder: str, number: int) -> str:
    return f"{folder}/{number:08d}.json"
