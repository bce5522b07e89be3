"""Which code made a part. Its name does not say, as faster code may change only the last digits."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

from stepstress.version import __version__

PACKAGES = ("numpy", "scipy", "numba")
_NUMERICAL = ("numerics", "data", "inference", "models")


@cache
def software() -> str:
    """The versions, with a digest of the numerical code that tells apart two of one version."""
    root, code = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(path for room in _NUMERICAL for path in (root / room).rglob("*.py")):
        code.update(path.read_bytes())
    others = (f"{name} {version(name)}" for name in PACKAGES)
    return ", ".join([f"stepstress {__version__} ({code.hexdigest()[:8]})", *others])
