"""Read and validate a whole campaign file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stepstress.campaign.published import Claim, read_claims
from stepstress.campaign.settings import CampaignSettings, Layout
from stepstress.errors import InputError, located
from stepstress.io.yaml_file import load_yaml
from stepstress.plugins.registry import NO_PLUGINS, Plugins
from stepstress.schema import as_list, check_grid_size
from stepstress.store.folder import Folder
from stepstress.study.grid import expand_study
from stepstress.study.scenario import Study


@dataclass(frozen=True)
class Campaign:
    name: str
    studies: tuple[Study, ...]
    tables: tuple[Layout, ...]
    claims: tuple[Claim, ...] = ()
    plugins: Plugins = NO_PLUGINS

    @property
    def folder(self) -> Folder:
        return Folder(Path("results", self.name))


def read_campaign(path: Path) -> Campaign:
    raw = load_yaml(path)
    with located(str(path)):
        if raw is None:
            raise InputError("is empty; `stepstress init` writes a file to start from")
        settings = CampaignSettings.parse(raw)
        if settings.name and settings.name != file_stem(settings.name):
            raise InputError(
                f"names a folder, so it may hold only letters, digits, '.', '_' and '-'; "
                f"try {file_stem(settings.name)!r}",
                key="name",
            )
        plugins = Plugins.of(settings.plugins, path.parent)
        studies: list[Study] = []
        pairs = 0
        for where, entry, folder in _entries("study", settings.studies, path.parent):
            with located(where):
                studies.append(expand_study(entry, folder, plugins))
                pairs += len({(a.scenario, a.prior) for a in studies[-1].analyses if a.prior})
                pairs += len(studies[-1].scenarios) * (not studies[-1].prior_labels)
                check_grid_size(pairs)
        tables = []
        for where, entry, _ in _entries("table", settings.tables, path.parent):
            with located(where):
                tables.append(Layout.parse(entry))
        with located("published"):
            claims = read_claims([path.parent / name for name in settings.published], studies)
    name = settings.name or file_stem(path.stem)
    return Campaign(name, tuple(studies), tuple(tables), claims, plugins)


def file_stem(text: str) -> str:
    """`text` with nothing left that a path, a shell or a Snakemake pattern would act on."""
    stem = re.sub(r"[^\w.-]+", "-", text).encode()[:100].decode(errors="ignore")
    return stem.strip(".-") or "untitled"


def _entries(
    kind: str, listed: Sequence[Any], folder: Path
) -> Iterator[tuple[str, Mapping[str, Any], Path]]:
    """Each mapping, inline or in a file: its name for messages, itself, and its file's folder."""
    names: set[str] = set()
    for item in listed:
        included = isinstance(item, str)
        for entry in as_list(load_yaml(folder / item)) if included else [item]:
            where = f"{kind} {len(names) + 1}"
            if not isinstance(entry, Mapping):
                raise InputError("must be a mapping, or the path of a file", key=where)
            if isinstance(entry.get("name"), str):
                where = f"{kind} {entry['name']!r}"
            if where in names:
                raise InputError(f"another {kind} has this name", key=f"{where}: name")
            names.add(where)
            yield where, entry, (folder / item).parent if included else folder
