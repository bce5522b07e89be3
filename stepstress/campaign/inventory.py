"""Which pieces a results folder holds, and how its parts are put in order before a run."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from stepstress.campaign.pieces import Piece
from stepstress.store.folder import SCRATCH, Folder
from stepstress.study.scenario import digest


def part_name(pieces: Sequence[str]) -> str:
    return f"{pieces[0] if len(pieces) == 1 else digest(pieces)}.parquet"


class Inventory:
    """Taking it changes nothing."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        in_use, unused = (sorted(x.glob("*/*.parquet")) for x in (folder.parts, folder.unused))
        # An unused part does not count if `tidy` could move another over it.
        unused = [x for x in unused if not (folder.parts / x.parent.name / x.name).exists()]
        self._contents: dict[Path, list[str]] = {}
        if in_use or unused:
            from stepstress.store.parts import contents  # A first run need not load Arrow here.

            self._contents = contents([*in_use, *unused])
        self.damaged = [path for path in in_use if path not in self._contents and path.exists()]

    def names(self) -> set[str]:
        return {name for names in self._contents.values() for name in names}

    def homes(self, wanted: Mapping[str, Piece]) -> dict[str, Path]:
        """The part to take each wanted piece from.

        A piece can be in several, as after a kill in `tidy`. The best needs no moving or cutting.
        """

        def trouble(path: Path) -> tuple[bool, bool]:
            mixed = any(name not in wanted for name in self._contents[path])
            return not path.is_relative_to(self._folder.parts), mixed

        homes: dict[str, Path] = {}
        for path in sorted(self._contents, key=trouble):
            for name in self._contents[path]:
                if name in wanted:
                    homes.setdefault(name, path)
        return homes

    def tidy(self, homes: Mapping[str, Path], pieces: Mapping[str, Piece]) -> dict[str, Path]:
        """Leave in `parts/` just the pieces of `homes`, and return where each of them now is.

        The others go to `unused/`. A part that has both kinds is cut in two.
        """
        for path in list(self._folder.root.rglob(SCRATCH)):
            path.unlink(missing_ok=True)
        for path in self.damaged:
            _move(path, self._folder.unused / path.parent.name / path.name)
        kept = set(homes.values())
        moved: dict[str, Path] = {}
        # Parts of no use go first, as another may take their name.
        for path in sorted(self._contents, key=kept.__contains__):
            places = defaultdict(list)
            for name in self._contents[path]:
                if homes.get(name) == path:
                    places[self._folder.parts / pieces[name].folder].append(name)
                else:
                    places[self._folder.unused / path.parent.name].append(name)
            for new, names in _send(path, places).items():
                moved |= {name: new for name in names if homes.get(name) == path}
        return moved


def prune(folder: Folder) -> None:
    """Delete the parts that hold nothing, and the unused ones that have been made again."""
    from stepstress.store.parts import contents

    in_use, unused = (contents(x.glob("*/*.parquet")) for x in (folder.parts, folder.unused))
    current = {name for names in in_use.values() for name in names}
    for path, names in (in_use | unused).items():
        if not names or (path in unused and current.issuperset(names)):
            path.unlink()


def _send(path: Path, places: Mapping[Path, list[str]]) -> dict[Path, list[str]]:
    """Put a part's pieces in their folders. It is deleted only once all of them are there."""
    if len(places) == 1:
        ((place, names),) = places.items()
        _move(path, place / path.name)
        return {place / path.name: names}
    from stepstress.store.parts import Part

    part, copies = Part(path), {place / part_name(names): names for place, names in places.items()}
    for copy, names in copies.items():
        part.copy(names, copy)
    path.unlink()
    return copies


def _move(path: Path, place: Path) -> None:
    if place != path:
        place.parent.mkdir(parents=True, exist_ok=True)
        path.replace(place)
