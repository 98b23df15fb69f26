"""Unpacking gz, bz2, xz, zip and tar, in memory and within limits."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable, Collection
from pathlib import PurePosixPath
from typing import IO, Any

from epigym.networks import limits
from epigym.support.errors import EpigymError, unknown

_COMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
_PACKED = (".gz", ".bz2", ".xz", ".tgz")
_BESIDE = ("readme", "licen", "meta.", "ent.", "citation", ".")
_NOT_NETWORKS = (".clu", ".vec", ".md", ".pdf", ".png", ".jpg", ".html", ".bib")


def unpack(name: str, data: bytes, member: str | None) -> tuple[str, bytes, str | None]:
    """The innermost file's name and bytes, and `member` if no archive has used it up."""
    limit = limits.expansion_limit(len(data))
    for _ in range(limits.MAX_ARCHIVE_DEPTH + 1):
        opener = next((f for magic, f in _COMPRESSORS.items() if data.startswith(magic)), None)
        if opener:
            data = _read(opener(io.BytesIO(data)), limit)
            name = PurePosixPath(name).stem if name.lower().endswith(_PACKED) else name
        elif data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                files = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
                if "xl/workbook.xml" in files or all(file.endswith(".npy") for file in files):
                    check_expansion(sum(entry.file_size for entry in archive.infolist()), limit)
                    return name, data, member
                name, member = _choose_file(files, member), None
                check_expansion(archive.getinfo(name).file_size, limit)
                data = _read(archive.open(name), limit)
        elif data[257:262] == b"ustar":
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
                entries = {entry.name: entry for entry in tar if entry.isfile()}
                name, member = _choose_file(entries, member), None
                data = _read(tar.extractfile(entries[name]), limit)
        else:
            return name, data, member
    raise EpigymError(f"archives are nested more than {limits.MAX_ARCHIVE_DEPTH} deep")


def choose(kind: str, candidates: Collection[str], member: str | None) -> str:
    """The one candidate, or the one that the user named."""
    if member is not None:
        if str(member) not in candidates:
            raise unknown(kind, member, candidates)
        return str(member)
    if not candidates:
        raise EpigymError(f"it holds no {kind} that could be a network")
    if len(candidates) > 1:
        listed = ", ".join(list(candidates)[:12]) + ", ..." * (len(candidates) > 12)
        raise EpigymError(
            f"it holds {len(candidates)} candidates ({listed}); "
            f"choose one, as in member={next(iter(candidates))!r}"
        )
    return next(iter(candidates))


def check_expansion(size: int, limit: int) -> None:
    if size > limit:
        raise EpigymError(
            f"it expands beyond the limit of {limit:,} bytes for an archive of its size; "
            "if it is sound, unpack it first"
        )


def _choose_file(files: Collection[str], member: str | None) -> str:
    if len(files) > limits.MAX_MEMBERS:
        raise EpigymError(f"it holds more than the limit of {limits.MAX_MEMBERS:,} files")
    if member is not None:
        named = [file for file in files if PurePosixPath(file).name == member]
        return choose("file", files, named[0] if len(named) == 1 else member)
    names = {file: PurePosixPath(file).name.lower() for file in files}
    likely = [
        file
        for file, name in names.items()
        if not (name.startswith(_BESIDE) or name.endswith(_NOT_NETWORKS))
    ]
    return choose("file", likely, None)


def _read(stream: Any, limit: int) -> bytes:
    chunks, size = [], 0
    with stream:
        while chunk := stream.read(1 << 24):
            check_expansion(size := size + len(chunk), limit)
            chunks.append(chunk)
    return b"".join(chunks)
