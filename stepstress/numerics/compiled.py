"""`kernel`, the decorator that compiles a plain loop with Numba.

Importing Numba takes half a second, so nothing here imports it until a kernel is first called.
"""

import hashlib
import inspect
import pickle
from collections.abc import Callable
from functools import cached_property, update_wrapper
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
        return self._inner._numba_type_

    @cached_property
    def _compiled(self) -> Any:
        from stepstress.numerics.machine_code import for_python

        return for_python(self.python, self._digest)

    @cached_property
    def _inner(self) -> Any:
        from stepstress.numerics.machine_code import for_kernels

        return for_kernels(self.python)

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
