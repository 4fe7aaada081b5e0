"""Where a store's bytes live. A write is whole or absent, and `create` succeeds for exactly one of many writers."""

import itertools
import os
import time
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Protocol

from cyclecap.exceptions import StoreError

MAX_MEMBER_BYTES = 2**31
_CONFLICT_TRIES = 7


class Backend(Protocol):
    def read(self, path: str) -> bytes: ...
    def write(self, path: str, data: bytes) -> None: ...
    def create(self, path: str, data: bytes) -> bool: ...
    def names(self, folder: str) -> list[str]: ...
    def remove(self, path: str) -> None: ...


class Folder:
    """A local folder. fsspec's own local writes are neither atomic nor flushed to disk."""

    def __init__(self, root: str) -> None:
        self.root = root

    def read(self, path: str) -> bytes:
        with open(f"{self.root}/{path}", "rb", buffering=0) as stream:
            return stream.read()

    def _place(self, path: str, data: bytes, exclusive: bool) -> None:
        target, staged = Path(self.root, path), Path(self.root, "tmp", uuid.uuid4().hex)
        if path != "store.json" and not Path(self.root, "store.json").exists():  # or a new chain would start there
            raise OSError("the store has vanished; if it is on a share, see that it is mounted")
        for folder in (target.parent, staged.parent):
            folder.mkdir(parents=True, exist_ok=True)
        try:
            with staged.open("wb") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            (os.link if exclusive else os.replace)(staged, target)
        finally:
            staged.unlink(missing_ok=True)
        if os.name == "posix":
            descriptor = os.open(target.parent, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def write(self, path: str, data: bytes) -> None:
        self._place(path, data, exclusive=False)

    def create(self, path: str, data: bytes) -> bool:
        try:
            self._place(path, data, exclusive=True)
        except FileExistsError:
            if not Path(self.root, path).exists():
                raise
            return False
        return True

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(os.listdir(f"{self.root}/{folder}"))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def remove(self, path: str) -> None:
        Path(self.root, path).unlink(missing_ok=True)


class Remote:
    """An fsspec URL on an object store that has conditional writes, such as S3."""

    def __init__(self, url: str) -> None:
        import fsspec

        try:
            self.fs, self.root = fsspec.core.url_to_fs(url, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"cannot open the store {url}: {error}; for S3, install cyclecap with its s3 extra"
            ) from None

    def read(self, path: str) -> bytes:
        return self.fs.cat_file(f"{self.root}/{path}")

    def write(self, path: str, data: bytes) -> None:
        self.fs.pipe_file(f"{self.root}/{path}", data)

    def create(self, path: str, data: bytes) -> bool:
        for tries in itertools.count(1):
            try:
                self.fs.pipe_file(f"{self.root}/{path}", data, mode="create")
            except FileExistsError:
                return False
            except Exception as error:  # S3's 409: another write of this name was under way, and may yet fail
                if tries == _CONFLICT_TRIES or "ConditionalRequestConflict" not in f"{error} {error.__cause__}":
                    raise
                time.sleep(0.05 * 2**tries)
            else:
                break
        return True

    def names(self, folder: str) -> list[str]:
        try:
            return sorted(
                name.rstrip("/").rpartition("/")[2] for name in self.fs.ls(f"{self.root}/{folder}", detail=False)
            )
        except FileNotFoundError:
            return []

    def remove(self, path: str) -> None:
        if self.fs.exists(f"{self.root}/{path}"):
            self.fs.rm_file(f"{self.root}/{path}")


class Archive:
    """An evidence file. Members are read into memory by name; nothing is ever unpacked to disk."""

    def __init__(self, file: str) -> None:
        try:
            self.archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
            raise StoreError(f"{file} is neither a store folder nor a readable evidence file ({error})") from None
        members = self.archive.namelist()
        for member in members:
            if member.startswith("/") or "\\" in member or ".." in member.split("/"):
                raise StoreError(f"{file} is not an evidence file that cyclecap wrote: it holds the path {member!r}")
        if len(set(members)) < len(members):
            raise StoreError(f"{file} is not an evidence file that cyclecap wrote: it holds a path twice")

    def read(self, path: str) -> bytes:
        try:
            size = self.archive.getinfo(path).file_size
            if size > MAX_MEMBER_BYTES:
                raise OSError("it unpacks to more than 2 GiB")
            with self.archive.open(path) as member:
                return member.read(size + 1)
        except KeyError:
            raise FileNotFoundError(path) from None
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
            raise OSError(str(error)) from None

    def write(self, path: str, data: bytes) -> None:
        raise OSError("an evidence file is read-only")

    def create(self, path: str, data: bytes) -> bool:
        raise OSError("an evidence file is read-only")

    def names(self, folder: str) -> list[str]:
        inside = (name.removeprefix(f"{folder}/") for name in self.archive.namelist() if name.startswith(f"{folder}/"))
        return sorted({name.partition("/")[0] for name in inside if name})

    def remove(self, path: str) -> None:
        raise OSError("an evidence file is read-only")
