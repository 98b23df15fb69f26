"""Turning users' bytes into text. Every text file is decoded here."""

import codecs
import re
import tomllib
import warnings
from typing import Any

from epigym.support.errors import EpigymError, EpigymWarning
from epigym.support.files import PathLike, read_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]+)["']""")
# Accents come singly in Western text. Runs of them, or symbols inside words, mean another script.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[A-Za-z][\xa1-\xac\xae-\xb3\xb5\xb6\xb8-\xbf\u0192\u02c6-\u02dc"
    r"\u201a\u201e\u2020\u2021\u2030][A-Za-z]"
)
# The parser takes time and memory in the square of a dotted key's length.
_DEEP_KEY = re.compile(
    r"""(?m)(?:^|[{,\[])[ \t]*+"""
    r"""(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){100}"""
)


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, with plain line ends, and a warning if its encoding had to be assumed."""
    warning = None
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise EpigymError(f"unknown encoding {encoding!r}") from error
    except UnicodeError as error:
        text = data.decode("cp1252", errors="replace")
        damaged_utf8 = not data.decode(errors="ignore").isascii()
        if encoding or damaged_utf8 or "\ufffd" in text or _NOT_WESTERN.search(text):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise EpigymError(
                f"line {line} is not {encoding or 'UTF-8'} text; save the file as UTF-8 "
                "or name its encoding, as in encoding='cp1251'"
            ) from error
        warning = "not UTF-8, so read as Windows-1252; if names look wrong, set encoding"
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise EpigymError("this is binary data, not text in a known encoding")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, warning


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    declared = _DECLARED.match(head)
    name = declared[1].decode() if declared else None
    # A declaration that can be read as ASCII cannot be in UTF-16, whatever it says.
    return None if name and name.lower().startswith("utf") else name


def read_toml(path: PathLike) -> dict[str, Any]:
    """A TOML file, with its top-level keys in lower case."""
    data = read_bytes(path, limit=1 << 26)
    try:
        text, warning = decode(data)
        if _DEEP_KEY.search(text):
            raise EpigymError("a key is nested more than 100 deep")
        table = tomllib.loads(text)
    except RecursionError as error:
        raise EpigymError(f"{path} has arrays or tables nested too deep") from error
    except ValueError as error:
        raise EpigymError(f"{path} is not valid TOML: {error}") from error
    if warning:
        warnings.warn(f"{path} is not UTF-8, so read as Windows-1252", EpigymWarning, stacklevel=2)
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise EpigymError(f"{path} has keys that differ only in letter case: {list(table)}")
    return lowered
