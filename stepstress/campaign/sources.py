"""The files that a campaign was read from, so that a store can tell when they have been edited.

A campaign is not validated here: that is slow, and would run its plugins.
"""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stepstress.errors import InputError, warn
from stepstress.io.yaml_file import load_yaml
from stepstress.store.query import select


def digest_sources(raw: Any, folder: Path) -> dict[Path, str]:
    """A digest of each file that the settings `raw` name, and of those that these name."""
    found = {path: _bytes_digest(path) for path in _named_files(raw, folder)}
    for key in ("studies", "tables") if isinstance(raw, Mapping) else ():
        listed = raw.get(key) if isinstance(raw.get(key), list) else [raw.get(key)]
        for path in (folder / item for item in listed if isinstance(item, str)):
            if path in found:
                included = load_yaml(path, quiet=True)
                found[path] = settings_digest(included)
                found |= {x: _bytes_digest(x) for x in _named_files(included, path.parent)}
    return found


def settings_digest(raw: Any) -> str:
    """Comments and layout do not enter it."""
    return "yaml:" + hashlib.sha256(json.dumps(raw, default=str).encode()).hexdigest()[:20]


def recorded(sources: Mapping[Path, str], results: Path) -> str:
    """With paths from the results folder, so that the two can move together."""
    here = results.resolve()
    return json.dumps({os.path.relpath(p.resolve(), here): own for p, own in sources.items()})


def warn_if_outdated(connection: sqlite3.Connection, store: Path) -> None:
    """Silent for a store from before sources were recorded, and for a file that is gone."""
    found = select(connection, "SELECT value FROM provenance WHERE key = 'sources'").values
    if not found:
        return
    here = store.resolve().parent
    sources = {Path(os.path.normpath(here / p)): own for p, own in json.loads(found[0][0]).items()}
    if sources and next(iter(sources)).is_file():
        for path, then in sources.items():
            if path.is_file() and _has_changed(path, then):
                name = os.path.relpath(path)
                warn(f"{name} has changed since these results were made; run the campaign again")
                break
    if count := unfinished_scenarios(connection):
        warn(f"this store was collected early, with {count:,} unfinished scenarios (complete = 0)")


def unfinished_scenarios(connection: sqlite3.Connection) -> int:
    query = "SELECT count(DISTINCT scenario_id) FROM analysis WHERE NOT complete"
    return select(connection, query).values[0][0]


def _has_changed(path: Path, then: str) -> bool:
    try:
        if then.startswith("yaml:"):
            return settings_digest(load_yaml(path, quiet=True)) != then
        return _bytes_digest(path) != then
    except InputError:
        return True
    except OSError:
        return False


def _named_files(raw: Any, folder: Path) -> list[Path]:
    """Any text that is a file's path counts, so that no key needs to be known here."""
    paths = (folder / word for word in dict.fromkeys(_words(raw)))
    return [path for path in paths if os.path.isfile(path)]  # noqa: PTH113, as any text may come


def _words(raw: Any) -> Iterator[str]:
    if isinstance(raw, str):
        yield raw
    elif isinstance(raw, Mapping | list):
        for item in raw.values() if isinstance(raw, Mapping) else raw:
            yield from _words(item)


def _bytes_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]
