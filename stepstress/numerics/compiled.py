"""`kernel`, the decorator that compiles a plain loop with Numba.

Importing Numba takes half a second, so nothing here imports it until a kernel is first called.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> "Kernel[P, R]":
    """Compile `function` when it is first called, and keep the machine code for later processes.

    Division by zero gives an infinity or NaN, as in NumPy, and indices are not checked. A kernel
    may call other kernels by their bare names. Each new mixture of argument types is compiled
    again, so pass writable, C-contiguous arrays, and never an int for a float. Numba gives a
    literal 0 a type of its own, which `np.intp(0).item()` avoids.
    """
    return Kernel(function)


class Kernel(Generic[P, R]):
    def __init__(self, function: Callable[P, R]) -> None:
        update_wrapper(self, function)
        self.python = function

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self._compiled(*args, **kwargs)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when one kernel calls another."""
        return self._compiled._numba_type_

    @cached_property
    def _compiled(self) -> Any:
        numba = _numba()
        # Numba names its cache files by the qualified name, and by itself notices edits only to
        # the kernel's own file.
        self.python.__qualname__ = f"{self.python.__name__}_{self._digest[:12]}"
        try:  # The cache is in NUMBA_CACHE_DIR, beside the source or in the user's cache folder.
            return numba.njit(self.python, cache=True, error_model="numpy")
        except RuntimeError:  # None of them can be written.
            return numba.njit(self.python, error_model="numpy")

    @cached_property
    def _digest(self) -> str:
        """Of all that goes into the machine code: the source, its constants and what it calls."""
        digest = hashlib.sha256(Path(inspect.getfile(self.python)).read_bytes())
        for name in self.python.__code__.co_names:
            value = self.python.__globals__.get(name)
            if isinstance(value, Kernel) and value is not self:
                digest.update(value._digest.encode())
            elif not (callable(value) or inspect.ismodule(value)):
                digest.update(pickle.dumps(value))
        return digest.hexdigest()


@cache
def _numba() -> Any:
    """Numba, set to explain the wait if anything has to be compiled."""
    import numba
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            _announce_once()

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba


@cache
def _announce_once() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("Compiling numerical code. Later runs will reuse it.", file=sys.stderr)
