"""The FFIEC's bulk call reports as files: a zip for each quarter, or a folder with such zips or their contents."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from cyclecap.exceptions import InputError
from cyclecap.io.parsing.files import File, RawFile, load
from cyclecap.io.parsing.sheet import MAX_BYTES

REGISTER = "POR"  # which names each filer
SCHEDULES = (REGISTER, "RC", "RCB", "RCCI", "RCN", "RCO", "RCR", "RCRI", "RCRIA", "RCRIB", "RI", "RIA", "RIBI")
MOST_SCHEDULE_BYTES = 2**27  # the largest real one is about a tenth of this
_NAME = re.compile(r"(?i)FFIEC[ _]CDR[ _]Call[ _](?:Bulk|Schedule)[ _]([A-Z]+)[ _](\d\d)\d\d(\d{4})[^/\\]*\.txt$")


def schedule_of(name: str) -> tuple[str, str] | None:
    """The schedule and the quarter that a file's name gives, if it is one of the FFIEC's."""
    if "__MACOSX" in name or (match := _NAME.search(name)) is None or match[2] not in ("03", "06", "09", "12"):
        return None
    return match[1].upper(), f"{match[3]}Q{int(match[2]) // 3}"


def _is_wanted(name: str) -> bool:
    return (schedule := schedule_of(name)) is not None and schedule[0] in SCHEDULES


def _check_sizes(source: str, sizes: dict[str, int], most_in_all: float) -> None:
    for name in (name for name, size in sizes.items() if size > MOST_SCHEDULE_BYTES and _is_wanted(name)):
        raise InputError(f"{source}: '{name}' is over the limit of {MOST_SCHEDULE_BYTES >> 20} MiB for a schedule")
    if sum(sizes.values()) > most_in_all:
        raise InputError(
            f"{source}: unpacks to more than the limit of {MAX_BYTES >> 20} MiB; give fewer quarters in one"
        )


def _in_zip(raw: RawFile) -> Iterator[RawFile]:
    """Sizes are checked as the archive lists them, and no member is unpacked beyond its listed size."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw.data)) as archive:
            _check_sizes(raw.name, {member.filename: member.file_size for member in archive.infolist()}, MAX_BYTES)
            for member in (member for member in archive.infolist() if _is_wanted(member.filename)):
                with archive.open(member) as stream:
                    yield RawFile(f"{raw.name}/{member.filename}", stream.read(member.file_size + 1), is_unpacked=True)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{raw.name}: not a readable zip archive; damaged or cut short? ({error})") from None


def is_bulk(raw: RawFile) -> bool:
    """Whether a file is one of the FFIEC's schedules, or a zip that holds some."""
    if schedule_of(raw.name) is not None:
        return True
    try:
        with zipfile.ZipFile(io.BytesIO(raw.data)) as archive:
            return raw.data.startswith(b"PK") and any(map(schedule_of, archive.namelist()))
    except (zipfile.BadZipFile, OSError):
        return False


def schedules_in(raw: RawFile) -> Iterator[RawFile]:
    """Those of a file that `is_bulk` which any field is made from, one at a time."""
    if schedule_of(raw.name) is None:
        yield from _in_zip(raw)
    elif _is_wanted(raw.name):
        yield raw


def files_of(file: File) -> list[RawFile]:
    """A file of rows; or, of a folder, each of the FFIEC's zips and wanted schedules in it, at any depth."""
    if isinstance(file, RawFile) or not Path(file).is_dir():
        return [load(file)]
    paths = sorted(path for path in Path(file).rglob("*") if path.is_file())
    schedules = {str(path): path.stat().st_size for path in paths if _is_wanted(str(path))}
    _check_sizes(str(file), schedules, most_in_all=float("inf"))
    zips = filter(is_bulk, (load(path) for path in paths if path.suffix.lower() == ".zip"))
    if not (found := [*map(load, schedules), *zips]):
        raise InputError(
            f"{file}: is a folder, and holds none of the FFIEC's bulk call reports under their own names, such as "
            "'FFIEC CDR Call Schedule RC 12312019.txt'; name any other file of rows itself"
        )
    return found
