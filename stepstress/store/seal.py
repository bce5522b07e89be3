"""A checksum inside each part, of its name and of every other byte in it.

Parquet's own checksums cover the pages but not the footer. This one is written over a placeholder
in the footer's metadata, so the file stays plain Parquet and can be checked without parsing it.
"""

import hashlib
from pathlib import Path

_MARK = b"stepstress-sha256:"
_BLANK = b"0" * 64
PLACEHOLDER = (_MARK + _BLANK).decode()


def sealed(name: str, content: bytes) -> bytes:
    at = content.rindex(_MARK) + len(_MARK)
    return b"".join([content[:at], _checksum(name, content, at), content[at + len(_BLANK) :]])


def is_intact(path: Path) -> bool:
    try:
        content = path.read_bytes()
    except OSError:
        return False
    at = content.rfind(_MARK) + len(_MARK)
    return content[at : at + len(_BLANK)] == _checksum(path.name, content, at)


def _checksum(name: str, content: bytes, at: int) -> bytes:
    checksum, view = hashlib.sha256(name.encode()), memoryview(content)
    checksum.update(view[:at])
    checksum.update(view[at + len(_BLANK) :])
    return checksum.hexdigest().encode()
