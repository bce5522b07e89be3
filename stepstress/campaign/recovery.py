"""Put a results folder in order before a run, whatever happened to it since the last."""

import fcntl
import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO

from stepstress.campaign.jobs import JobGraph
from stepstress.errors import InputError
from stepstress.store.folder import SCRATCH, Folder, write_atomically
from stepstress.store.seal import is_intact


def lock(folder: Folder, purpose: str, wait: bool = False) -> IO[str]:
    """Held until the handle is closed or its process dies, so a crash leaves nothing to unlock."""
    folder.state.mkdir(parents=True, exist_ok=True)
    handle = (folder.state / f"{purpose}.lock").open("w")
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        handle.close()
        raise InputError(
            f"another run is using {folder.root}; wait for it to end, or follow it with "
            "`stepstress status`"
        ) from None
    return handle


def sort_parts(graph: JobGraph) -> list[Path]:
    """Leave in `parts/` just the intact parts that the graph wants, and return the damaged ones."""
    parts, unused = graph.folder.parts, graph.folder.unused
    damaged = []
    for path in sorted(parts.glob("*/*.parquet")):
        if path in graph.jobs and is_intact(path):
            continue
        damaged += [path] if path in graph.jobs else []
        _move(path, unused / path.relative_to(parts))
    for path in sorted(unused.glob("*/*.parquet")):
        place = parts / path.relative_to(unused)
        if place in graph.jobs and not place.exists() and is_intact(path):
            _move(path, place)
    return damaged


def remove_scratch(folder: Folder) -> None:
    with lock(folder, "collect", wait=True):
        for path in list(folder.root.rglob(SCRATCH)):
            path.unlink(missing_ok=True)


def write_stamp(stamp: Path, files: Iterable[Path]) -> None:
    """Record that a final rule made `files`.

    Snakemake deletes a rule's outputs before it runs, so the database is not one: its stamp is.
    """
    write_atomically(stamp, json.dumps({str(path): _checksum(path) for path in files}).encode())


def remove_stale_stamps(folder: Folder, stamps: Sequence[Path]) -> None:
    """Keep those of `stamps` whose files are as they were made. All depend on the first."""
    valid = [stamp for stamp in stamps if _holds(stamp)]
    for path in list(folder.state.glob("*.done")):
        if path not in valid or stamps[0] not in valid:
            path.unlink()


def _holds(stamp: Path) -> bool:
    try:
        recorded = json.loads(stamp.read_bytes())
        return all(_checksum(Path(name)) == checksum for name, checksum in recorded.items())
    except (OSError, ValueError):
        return False


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _move(path: Path, place: Path) -> None:
    place.parent.mkdir(parents=True, exist_ok=True)
    path.replace(place)
