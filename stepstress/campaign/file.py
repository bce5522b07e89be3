"""Read and validate a whole campaign file."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stepstress.campaign.figure_settings import FigureSettings, read_figures
from stepstress.campaign.published import Claim, read_claims
from stepstress.campaign.settings import CampaignSettings, Layout
from stepstress.campaign.sources import digest_sources, settings_digest
from stepstress.errors import InputError, located
from stepstress.io.yaml_file import load_yaml
from stepstress.plugins.registry import Plugins
from stepstress.schema import as_list, check_grid_size
from stepstress.store.folder import RESULTS, Folder
from stepstress.study.grid import expand_study
from stepstress.study.scenario import Study


@dataclass(frozen=True)
class Campaign:
    name: str
    folder: Folder
    file: Path | None
    """None if the settings came from a parent workflow's config."""
    studies: tuple[Study, ...]
    tables: tuple[Layout, ...]
    figures: tuple[FigureSettings, ...]
    claims: tuple[Claim, ...]
    plugins: Plugins
    sources: Mapping[Path, str]
    """A digest of the campaign file, and then of each file that it names."""
    digest: str
    """Of the settings as written."""


def read_campaign(path: Path, results: Callable[[str], Path] = RESULTS.joinpath) -> Campaign:
    raw = load_yaml(path)
    with located(str(path)):
        return parse_campaign(raw, path, results)


def name_of(given: str | None, file: Path | None) -> str:
    return given or (file_stem(file.stem) if file else "campaign")


def parse_campaign(raw: Any, file: Path | None, results: Callable[[str], Path]) -> Campaign:
    """`results` gives the results folder for a campaign's name."""
    if raw is None:
        raise InputError("is empty; `stepstress init` writes a file to start from")
    settings, home = CampaignSettings.parse(raw), file.parent if file else Path()
    name = name_of(settings.name, file)
    if name != file_stem(name):
        raise InputError(
            f"names a folder, so it may hold only letters, digits, '.', '_' and '-'; "
            f"try {file_stem(name)!r}",
            key="name",
        )
    folder = Folder(results(name))
    plugins = Plugins.of(settings.plugins, home)
    studies = _studies(settings.studies, home, plugins)
    tables = []
    for where, entry, _ in _entries("table", settings.tables, home):
        with located(where):
            tables.append(Layout.parse(entry))
    with located("published"):
        claims = read_claims([home / own for own in settings.published], studies)
    digest = settings_digest(raw)
    sources = ({file: digest} if file else {}) | digest_sources(raw, home)
    return Campaign(
        name=name,
        folder=folder,
        file=file,
        studies=tuple(studies),
        tables=tuple(tables),
        figures=read_figures(settings.figures, studies),
        claims=claims,
        plugins=plugins,
        sources=sources,
        digest=digest,
    )


def _studies(listed: Sequence[Any], home: Path, plugins: Plugins) -> list[Study]:
    studies: list[Study] = []
    pairs = 0
    for where, entry, folder in _entries("study", listed, home):
        with located(where):
            studies.append(expand_study(entry, folder, plugins))
            pairs += len({(a.scenario, a.prior) for a in studies[-1].analyses if a.prior})
            pairs += len(studies[-1].scenarios) * (not studies[-1].prior_labels)
            check_grid_size(pairs)
    return studies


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
