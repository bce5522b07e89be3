"""Methods and stresses in a few words."""

from stepstress.inference.methods import Method
from stepstress.io.files.names import temperature_scale
from stepstress.models.law import StressLaw
from stepstress.schema import show


def method_label(method: Method) -> str:
    """Such as `linex(c=1)` or `profile 90% lower bound`."""
    settings = {name: x for name, x in (("omega", method.omega), ("c", method.c)) if x}
    label = f"{method.method}({show(settings)})" if settings else method.method
    if method.bound is None:  # With a bound, the value is a requirement.
        return label if method.null_value is None else f"{label} test of {show(method.null_value)}"
    return f"{label} {level_label(method)}".rstrip()


def level_label(method: Method) -> str:
    side = f" {method.bound} bound" if method.bound in ("lower", "upper") else ""
    return "" if method.level is None else f"{100 * method.level:.10g}%{side}"


def stress_labels(law: StressLaw) -> list[str]:
    """Such as `volts` or `oven (°C)`."""
    return [
        f"{term.stress} ({term.unit.strip()})"
        if term.unit and not temperature_scale(term.stress)
        else term.stress
        for term in law.terms
    ]
