"""Bytes to text."""

import codecs
import re

from gridshare.contracts.errors import InputError
from gridshare.warehouse.user_tables.messages import quoted, setting
from gridshare.warehouse.user_tables.request import Request

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What NZ Windows users type. Anything else is as likely to be another code page: cp1257's macron
# vowels read as circumflexes in cp1252, and Mac and DOS accents read as stray capitals and signs.
_USUAL_LETTERS = "áàäãåæéèêëíïñóòöøúüßÉÖÜ"
_USUAL_SIGNS = "\u00a0\u2018\u2019\u201c\u201d\u2013\u2014\u00d7…•·°±²³½£€§©®™"
_DOUBTFUL = re.compile(
    rf"[^\x00-\x7f{_USUAL_LETTERS}{_USUAL_SIGNS}]|[{_USUAL_LETTERS}]{{3}}|(?<=[a-z])[ÉÖÜ]|[•·°±²³½£€§©®™][a-z]{{2}}"
)
# Some of EMI's files have one NUL for a blank cell. Damage leaves a run of them.
_NUL_CELL = re.compile(r"\x00(?<=[,;\t|]\x00)(?![^,;\t|\r\n])")


def decode(data: bytes, request: Request) -> str:
    """The encoding setting covers every table, so it applies only where a file is not plainly Unicode."""
    if request.encoding is not None:
        _check_setting(request.encoding, request.shown_as)
    if marked := _marked_encoding(data):
        text = _decode_as(data, marked, request.shown_as)
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = _decode_legacy(data, request)
    text = _NUL_CELL.sub("", text) if "\0" in text else text
    if "\0" in text:
        raise InputError(
            f"{request.shown_as}, line {_line_after(text[: text.index(chr(0))])}: the file is damaged or "
            "is not text. Save the table as CSV UTF-8 or as .xlsx."
        )
    # DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")


def encoding_of(data: bytes, request: Request) -> str:
    """The codec that carries on from these bytes, which `decode` has accepted, and writes no second mark."""
    if (marked := _marked_encoding(data)) in ("utf-16", "utf-32"):
        return f"{marked}-{'le' if data.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    try:
        data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        return request.encoding or "cp1252"
    return marked or "utf-8"


def _check_setting(encoding: str, shown_as: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{shown_as} cannot be read as {quoted(encoding)}, which is not a known encoding. "
            f"Remove that setting, or {setting('encoding', 'cp1252')}."
        ) from error


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[:400:2], data[1:400:2]
    for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decode_as(data: bytes, encoding: str, shown_as: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _line_after(data[: error.start].decode(encoding, "replace"))
        raise InputError(
            f"{shown_as}, line {line}: the bytes {data[error.start : error.end].hex(' ')} are not "
            f"{encoding} text. Check that line and save the file as CSV UTF-8."
        ) from error


def _decode_legacy(data: bytes, request: Request) -> str:
    if request.encoding is not None:
        return _decode_as(data, request.encoding, request.shown_as)
    text = data.decode("cp1252", "replace")
    doubt = _DOUBTFUL.search(text)
    if doubt is None or "\0" in _NUL_CELL.sub("", text):
        return text
    line = _line_after(text[: doubt.start()])
    written = re.split(r"\r\n?|\n", text)[line - 1]
    raise InputError(
        f"{request.shown_as}, line {line}: the file is not UTF-8 and its encoding is uncertain. As "
        f"Windows-1252 the line reads {quoted(written)}. Save the file as CSV UTF-8, or "
        f'{setting("encoding", "cp1252")} if that is right (others are "cp1257", which has macrons, '
        '"mac_roman" and "cp850").'
    )


def _line_after(text: str) -> int:
    return len(re.findall(r"\r\n?|\n", text)) + 1
