"""A checksum inside each part, of its name and of every other byte in it.

Parquet's own checksums cover the pages but not the footer. This one is written over a placeholder
in the footer's metadata, so the file stays plain Parquet and can be checked without parsing it.
"""

import hashlib
import os
from pathlib import Path
from typing import BinaryIO

_MARK = b"stepstress-sha256:"
_BLANK = b"0" * 64
_READ_BYTES = 1 << 20
PLACEHOLDER = (_MARK + _BLANK).decode()


def seal(path: Path, name: str) -> None:
    """Write the checksum over the placeholder, for a file that is about to be given `name`."""
    with path.open("rb+") as file:
        at = _place(file)
        checksum = _checksum(name, file, at)
        file.seek(at)
        file.write(checksum)


def is_intact(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            at = file.seek(_place(file))
            return file.read(len(_BLANK)) == _checksum(path.name, file, at)
    except (OSError, ValueError):
        return False


def _place(file: BinaryIO) -> int:
    """Where the checksum starts. A Parquet file ends with its footer's length and four letters."""
    end = file.seek(-8, os.SEEK_END)
    footer = file.seek(end - int.from_bytes(file.read(4), "little"))
    return footer + file.read().rindex(_MARK) + len(_MARK)


def _checksum(name: str, file: BinaryIO, at: int) -> bytes:
    checksum = hashlib.sha256(name.encode())
    file.seek(0)
    for start in range(0, at, _READ_BYTES):
        checksum.update(file.read(min(_READ_BYTES, at - start)))
    file.seek(at + len(_BLANK))
    checksum.update(file.read())
    return checksum.hexdigest().encode()
