"""Let a plugin import the modules beside it, and not those of the same name beside another.

Python has one table of modules. So a folder's own are in it only while its plugins run.
"""

import pkgutil
import site
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType


class Neighbours:
    """The modules in one folder. While they are `importable`, it is Python's first finder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names: set[str] = set()
        self._requested: set[str] = set()
        self._loaded: dict[str, ModuleType] = {}

    def survey(self) -> None:
        """Note which modules the folder has. They never hide Python's own, or installed ones."""
        modules = {found.name for found in pkgutil.iter_modules([str(self._folder)])}
        # As in Python, a folder with no __init__.py yields to a true module anywhere on the path.
        for name in {file.parent.name for file in self._folder.glob("*/*.py")} - modules:
            elsewhere = PathFinder.find_spec(name)
            if elsewhere is None or elsewhere.origin is None:
                modules.add(name)
        libraries = [*site.getsitepackages(), site.getusersitepackages()]
        modules -= {*sys.stdlib_module_names, "__main__", "stepstress"}
        self._names = {name for name in modules if not PathFinder.find_spec(name, libraries)}

    @contextmanager
    def importable(self) -> Iterator[None]:
        hidden = {name: sys.modules.pop(name) for name in self._namesakes()}
        sys.modules.update(self._loaded)
        sys.meta_path.insert(0, self)
        sys.path.append(str(self._folder))  # For any process that the plugin starts.
        try:
            yield
        finally:
            _remove_last(sys.path, str(self._folder))
            sys.meta_path.remove(self)
            for name in self._requested & sys.modules.keys():
                self._loaded[name] = sys.modules.pop(name)
            sys.modules.update(hidden)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package = name.partition(".")[0]
        if package not in self._names or (name != package and package not in self._requested):
            return None
        self._requested.add(name)
        spec = PathFinder.find_spec(name, path or [str(self._folder)])
        if spec and spec.submodule_search_locations:
            # A namespace package would otherwise search all of sys.path.
            spec.submodule_search_locations = list(spec.submodule_search_locations)
        return spec

    def _namesakes(self) -> list[str]:
        """The imported modules that stand in the way of this folder's, with their submodules."""
        found = []
        for name in self._names & sys.modules.keys():
            if name in self._requested or not self._holds(sys.modules[name]):
                found.append(name)
                if hasattr(sys.modules[name], "__path__"):
                    found += [inner for inner in sys.modules if inner.startswith(f"{name}.")]
        return found

    def _holds(self, module: ModuleType) -> bool:
        """Whether the user's program imported it from here, so that the plugin shares it."""
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None) or ""]
        return all(_folder_of(place) == self._folder for place in places)


@cache
def neighbours_in(folder: Path) -> Neighbours:
    """Plugins in one folder share its modules. `folder` has no links in it."""
    return Neighbours(folder)


@cache
def _folder_of(place: str) -> Path:
    return Path(place).parent.resolve()


def _remove_last(entries: list[str], entry: str) -> None:
    """The user's program may have the same entry further up, where it must stay."""
    if entry in entries:
        del entries[-1 - entries[::-1].index(entry)]
