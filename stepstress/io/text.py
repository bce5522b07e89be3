"""The bytes and the text of a user's file, however it was saved."""

import codecs
from os import PathLike
from pathlib import Path

from stepstress.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SAMPLE = 1 << 16


def read_text(path: str | PathLike[str], *, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with every line ending as a newline."""
    return decode(read_bytes(path, limit=limit), str(path), encoding)


def read_bytes(path: str | PathLike[str], *, limit: int) -> bytes:
    """The content of a file or pipe, refused unread if it is longer than `limit` bytes."""
    file, content = Path(path), bytearray()
    try:
        if file.is_dir():
            raise InputError("this is a folder, not a file", key=str(path))
        check_size(file.stat().st_size, limit, str(path))
        with file.open("rb") as stream:
            # A pipe has no size until it is read.
            while len(content) <= limit and (block := stream.read(_SAMPLE)):
                content += block
    except FileNotFoundError:
        raise InputError("there is no such file", key=str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", key=str(path)) from None
    check_size(len(content), limit, str(path))
    return bytes(content)


def check_size(size: int, limit: int, name: str, subject: str = "the file") -> None:
    if size > limit:
        raise InputError(f"{subject} is larger than the limit of {limit / 1e6:g} MB", key=name)


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """The text in `content`, in `encoding` or else the one that it appears to have."""
    encoding = encoding or detect_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        message = f"unknown encoding {encoding!r}; usual ones are utf-8, utf-16 and cp1252"
        raise InputError(message, key=name) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"line {line} is not {encoding} text; save the file as UTF-8"
        raise InputError(message, key=name) from None
    if "\0" in text:
        raise InputError(f"this is not a text file, or not in {encoding}", key=name)
    # Files joined end to end have marks inside too; DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 every digit, comma and line end has a zero byte, all on the same side.
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _decodes(content, "utf-8") else _code_page(content)


def _code_page(content: bytes) -> str:
    """The likeliest Windows code page. They agree on ASCII, so no digit depends on the choice."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:200])
    # Detection is a coin toss on a few accents or a degree sign. Those stand alone or in pairs
    # among ASCII letters, whereas other alphabets make whole words of high bytes.
    high = bytes(byte >= 0x80 for byte in sample[:_SAMPLE])
    if b"\1\1\1" not in high and _decodes(content, _WESTERN):
        return _WESTERN
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    return next((m.encoding for m in matches if _decodes(content, m.encoding)), "latin-1")


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
