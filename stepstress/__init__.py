"""Step-stress life tests. The names here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stepstress.errors import InputError
from stepstress.version import __version__ as __version__

if TYPE_CHECKING:
    from stepstress.api import fit, refit, simulate
    from stepstress.campaign.interface import load, query, run
    from stepstress.data.life_test import LifeTest
    from stepstress.io.files import read
    from stepstress.plans import Plan, plan
    from stepstress.plugins.definitions import estimator, interval, lifetime, loss
    from stepstress.prediction import Prediction
    from stepstress.result import Result, Row

__all__ = [
    "InputError",
    "LifeTest",
    "Plan",
    "Prediction",
    "Result",
    "Row",
    "estimator",
    "fit",
    "interval",
    "lifetime",
    "load",
    "loss",
    "plan",
    "query",
    "read",
    "refit",
    "run",
    "simulate",
]

_HOMES = {"LifeTest": "data.life_test", "read": "io.files", "Plan": "plans", "plan": "plans"}
_HOMES |= {"Result": "result", "Row": "result", "Prediction": "prediction"}
_HOMES |= dict.fromkeys(("load", "query", "run"), "campaign.interface")
_HOMES |= dict.fromkeys(("estimator", "interval", "lifetime", "loss"), "plugins.definitions")


def __getattr__(name: str) -> Any:
    # Importing on first use spares `stepstress query` and `--help` the cost of SciPy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
