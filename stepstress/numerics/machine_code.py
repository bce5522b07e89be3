"""Numba's dispatchers, with a cache of machine code that many processes can share.

Numba's own cache numbers its files as they come, with no lock, so two processes that compile at
once can leave one's code under the other's number. Here a file's name says all that its code
depends on, and its checksum shows any damage, so the worst that can happen is a compilation.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32


def for_python(function: Callable[..., Any], digest: str) -> Any:
    """`digest` covers all the source and constants that go into the code."""
    dispatcher = numba.njit(function, error_model="numpy", no_cfunc_wrapper=True)
    with suppress(RuntimeError):  # No folder can be written, so each process compiles for itself.
        dispatcher._cache = _Cache(function, digest)
        dispatcher.compile = dispatcher._cache.one_at_a_time(dispatcher.compile)
    return dispatcher


def for_kernels(function: Callable[..., Any]) -> Any:
    """Its code goes into its caller's, so it needs no cache and no way in from Python."""
    return numba.njit(function, error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True)


class _Cache(NullCache):  # type: ignore[misc]
    """In NUMBA_CACHE_DIR, beside the source or in the user's cache folder, as Numba chooses."""

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        self._format = CompileResultCacheImpl(function)
        self._folder = Path(self._format.locator.get_cache_path())
        self._name, self._digest = function.__name__, digest
        self._locks = ExitStack()

    def one_at_a_time(self, compile: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Let go of the lock that a miss takes, however the compilation ends."""

        def compile_and_unlock(signature: Any) -> Any:
            with self._locks:
                return compile(signature)

        return compile_and_unlock

    def load_overload(self, signature: Any, context: Any) -> Any:
        """On a miss, wait for any process that is compiling the same, and then look again."""
        path = self._path(signature, context.codegen())
        if (content := _read(path)) is None:
            self._locks.enter_context(_locked(path.with_suffix(".lock")))
            if (content := _read(path)) is None:
                _announce_once()
                return None
        rtsys.initialize(context)  # All that loaded code needs of what Numba sets up to compile.
        return self._format.rebuild(context, pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._format.check_cachable(result):
            _write(self._path(signature, result.codegen), dumps(self._format.reduce(result)))

    def _path(self, signature: Any, codegen: Any) -> Path:
        processor, compiler = codegen.magic_tuple(), numba.__version__
        facts = self._digest, signature, processor, compiler, sys.implementation.cache_tag
        key = hashlib.sha256(repr(facts).encode()).hexdigest()[:24]
        return self._folder / f"{self._name}-{key}.code"


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(path, content) else None


def _write(path: Path, content: bytes) -> None:
    """If the disk is full, this process still has its code, and the next one compiles again."""
    scratch = path.with_suffix(f".{uuid.uuid4().hex}")
    with suppress(OSError):
        try:
            scratch.write_bytes(_checksum(path, content) + content)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """A kill releases it. Where there are no locks, the only loss is that both compile."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(held.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield


@cache
def _announce_once() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("Compiling numerical code. Later runs will reuse it.", file=sys.stderr)
