"""The layout of a campaign's results folder, and safe ways to change it."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

RESULTS = Path("results")
SCRATCH = ".*.tmp"
_MANIFEST = ".written"


@dataclass(frozen=True)
class Folder:
    root: Path

    @property
    def parts(self) -> Path:
        """The Parquet parts of the campaign as it now stands, and no others."""
        return self.root / "parts"

    @property
    def unused(self) -> Path:
        """Parts that the campaign file no longer asks for, kept in case it does again."""
        return self.root / "unused"

    @property
    def database(self) -> Path:
        return self.root / "results.sqlite"

    @property
    def tables(self) -> Path:
        return self.root / "tables"

    @property
    def figures(self) -> Path:
        return self.root / "figures"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def plugins(self) -> Path:
        """Copies of the plugin files, as they were when the last run began."""
        return self.root / "plugins"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def state(self) -> Path:
        return self.root / ".state"

    @property
    def jobs(self) -> Path:
        """The jobs of the run that is going on, for those that start in processes of their own."""
        return self.state / "jobs.pickle"

    def outputs(self) -> dict[str, Path]:
        """What users read, by the rule that makes it."""
        return {"tables": self.tables, "database": self.database, "report": self.report}

    def written(self) -> list[Path]:
        """Each file for users, without those that they have put beside them."""
        manifests = [*self.tables.rglob(_MANIFEST), *self.figures.rglob(_MANIFEST)]
        listed = [own.parent / name for own in manifests for name in _listed(own.parent)]
        return [self.database, self.report, *(path for path in listed if path.is_file())]


@contextmanager
def replacing(path: Path, flush: bool = True) -> Iterator[Path]:
    """A scratch file that becomes `path` if the block succeeds: no reader sees half a file.

    Without `flush` a power cut may damage it, which suits files that a run checks and makes again.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(SCRATCH.replace("*", uuid.uuid4().hex))
    try:
        yield scratch
        if flush:
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes, flush: bool = True) -> None:
    with replacing(path, flush) as scratch:
        scratch.write_bytes(content)


def write_folder(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    """Write `files`, and remove those of the last call that are gone. Other files are left."""
    for name in set(_listed(folder)) - files.keys():
        (folder / Path(name).name).unlink(missing_ok=True)
    write_atomically(folder / _MANIFEST, "\n".join(files).encode())
    for name, content in files.items():
        write_atomically(folder / name, content, flush=False)
    return [folder / name for name in files]


def _listed(folder: Path) -> list[str]:
    manifest = folder / _MANIFEST
    return manifest.read_text("utf-8").splitlines() if manifest.exists() else []
