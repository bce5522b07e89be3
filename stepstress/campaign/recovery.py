"""The locks on a results folder, and the stamps that say which files for users are current."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO

from stepstress.errors import InputError
from stepstress.store.folder import Folder, write_atomically


def lock(folder: Folder, purpose: str, wait: bool = False, shared: bool = False) -> IO[str]:
    """Held until the handle is closed or its process dies, so a crash leaves nothing to unlock."""
    try:
        import fcntl
    except ImportError:
        raise InputError("campaigns need Linux or macOS; on Windows, run them in WSL") from None
    folder.state.mkdir(parents=True, exist_ok=True)
    handle = (folder.state / f"{purpose}.lock").open("a+")
    try:
        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        fcntl.flock(handle, kind | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        handle.close()
        raise InputError(
            f"another run is using {folder.root}; wait for it to end, or follow it with "
            "`stepstress status`"
        ) from None
    return handle


def write_stamp(stamp: Path, files: Iterable[Path]) -> None:
    """Record that a final rule made `files`.

    Snakemake deletes a rule's outputs before it runs, so the database is not one: its stamp is.
    """
    write_atomically(stamp, json.dumps({str(path): _checksum(path) for path in files}).encode())


def current_rules(stamps: Mapping[str, Path]) -> list[str]:
    """The final rules whose files are as they were made. All depend on the database."""
    if not _holds(stamps["database"]):
        return []
    return [rule for rule, stamp in stamps.items() if rule == "database" or _holds(stamp)]


def _holds(stamp: Path) -> bool:
    try:
        recorded = json.loads(stamp.read_bytes())
        return all(_checksum(Path(name)) == checksum for name, checksum in recorded.items())
    except (OSError, ValueError):
        return False


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
