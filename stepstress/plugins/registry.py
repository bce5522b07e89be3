"""The plugins of one campaign or one fit. Nothing is registered anywhere else."""

import hashlib
import linecache
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from stepstress.data.design import Design
from stepstress.errors import InputError, located, unknown
from stepstress.inference.procedure import Procedure
from stepstress.io.text import read_bytes
from stepstress.models import MODELS, model_class
from stepstress.models.base import Model
from stepstress.models.law import StressLaw
from stepstress.plugins.calling import describe, last_line, running
from stepstress.plugins.definitions import COLLECTED, MARK, Definition
from stepstress.plugins.methods import procedure_of
from stepstress.plugins.neighbours import neighbours_in
from stepstress.store.folder import write_folder

MAX_BYTES = 1_000_000

RESERVED = frozenset({
    "exponential", "geometric", "lognormal", "threshold-geometric", "weibull", "weibull-kh",
    "mle", "absolute", "entropy", "general-entropy", "linex", "relative-squared", "squared",
    "weighted-squared",
    "bootstrap-t", "calibrated", "calibrated-at-truth", "chi-square", "equal-tailed", "exact",
    "exact-conservative", "hpd", "percentile", "percentile-shortest", "profile", "r-star",
    "studentized", "studentized-expected", "studentized-expected-shortest",
    "studentized-shortest", "wald", "wald-expected",
    "common-shape", "goodness-of-fit", "law", "likelihood-ratio",
})  # fmt: skip
"""The built-in names that no plugin may take.

Never add to it. A user's plugin may already have the name of a newer built-in, and then it wins.
"""


@dataclass(frozen=True)
class PluginFile:
    """A file as it was when it was read. Jobs carry it, so a later edit cannot reach them."""

    path: Path
    source: bytes

    @classmethod
    def read(cls, path: Path) -> Self:
        if path.suffix != ".py":
            raise InputError(f"{path} must be a Python file, ending in .py")
        return cls(path, read_bytes(path, limit=MAX_BYTES))

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()[:20]


@dataclass(frozen=True)
class Plugins:
    sources: tuple[PluginFile | Callable[..., Any], ...] = ()

    @classmethod
    def of(cls, listed: Iterable[Any], folder: Path = Path()) -> Self:
        """From paths, which start at `folder`, and decorated functions. It runs the files."""
        sources = []
        with located("plugins"):
            for source in listed:
                if isinstance(source, str | PathLike):
                    source = PluginFile.read(folder / source)
                sources.append(source)
            plugins = cls(tuple(sources))
            plugins._check_names()
        return plugins

    def save(self, copies: Path) -> None:
        """Keep the code that made a campaign's results beside them."""
        files = (source for source in self.sources if isinstance(source, PluginFile))
        if self.sources or copies.exists():
            write_folder(copies, {_copy_name(at, x.path): x.source for at, x in enumerate(files)})

    def __getstate__(self) -> dict[str, Any]:
        """Another process runs the sources for itself."""
        return {"sources": self.sources}

    @cached_property
    def definitions(self) -> dict[str, Definition]:
        return {definition.name: definition for definition, _ in self._found}

    @cached_property
    def procedures(self) -> Mapping[str, Procedure]:
        return {
            name: procedure_of(x) for name, x in self.definitions.items() if x.kind != "lifetime"
        }

    def model_class(self, name: str, with_law: bool) -> type[Model]:
        if name not in MODELS and name not in self._models:
            raise InputError(unknown("model", name, [*MODELS, *self._models]), key="model")
        return self._models.get(name) or model_class(name, with_law)

    def build_model(
        self, name: str, design: Design, options: Mapping[str, Any], law: StressLaw
    ) -> Model:
        return self.model_class(name, law.name is not None).build(design, options, law)

    def identity(self, name: str) -> list[Any]:
        """What a stored key holds of the plugin `name`: nothing, for what is built in."""
        return [
            [source.digest if isinstance(source, PluginFile) else None, definition.version]
            for definition, source in self._found
            if definition.name == name
        ]

    @cached_property
    def _models(self) -> dict[str, type[Model]]:
        lifetimes = {name: x for name, x in self.definitions.items() if x.kind == "lifetime"}
        if not lifetimes:
            return {}
        from stepstress.plugins.lifetimes import model_of  # Most runs need no lifetime.

        return {name: model_of(definition) for name, definition in lifetimes.items()}

    @cached_property
    def _found(self) -> list[tuple[Definition, PluginFile | Callable[..., Any]]]:
        found = []
        for source in self.sources:
            if isinstance(source, PluginFile):
                definitions = _run(source, source.path.parent.resolve())
                what = f"{source.path} has no"
            else:
                definitions, what = _marks(source), f"{source!r} is no"
            if not definitions:
                raise InputError(
                    f"{what} function marked with @stepstress.estimator, interval, loss or lifetime"
                )
            found += [(definition, source) for definition in definitions]
        return list(dict(found).items())

    def _check_names(self) -> None:
        names = [definition.name for definition, _ in self._found]
        for name in names:
            if name in RESERVED:
                raise InputError(f"{name!r} is a built-in name; choose another")
            if names.count(name) > 1:
                raise InputError(f"{name!r} is defined twice")


NO_PLUGINS = Plugins()


def _copy_name(place: int, path: Path) -> str:
    return f"{place + 1}-{path.name}"


@cache
def _run(file: PluginFile, folder: Path) -> list[Definition]:
    name, module = str(file.path), ModuleType(f"stepstress_plugin_{file.digest}")
    module.__file__ = str(file.path.absolute())
    sys.modules[module.__name__] = module
    neighbours_in(folder).survey()
    # Tracebacks show the lines that ran, whatever the file holds by then.
    lines = file.source.decode(errors="replace").splitlines(keepends=True)
    linecache.cache[name] = (len(file.source), None, lines, name)
    collected: list[Definition] = []
    token = COLLECTED.set(collected)
    try:
        with running(folder):
            exec(compile(file.source, name, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        line = last_line(error, name) or getattr(error, "lineno", None) or 1
        raise InputError(describe(error), key=f"{name}, line {line}") from error
    finally:
        COLLECTED.reset(token)
    # What it imports counts only by name, as an import does not run a module twice.
    written = [x for x in collected if getattr(x.function, "__module__", None) == module.__name__]
    named = [x for value in vars(module).values() if callable(value) for x in _marks(value)]
    return list(dict.fromkeys([*written, *named]))


def _marks(function: Any) -> list[Definition]:
    marks = getattr(function, MARK, ())
    return list(marks) if isinstance(marks, tuple) else []
