"""Methods in a few words."""

from stepstress.inference.methods import Method
from stepstress.schema import show


def method_label(method: Method) -> str:
    """Such as `linex(c=1)` or `profile 90% lower bound`."""
    settings = {name: x for name, x in (("omega", method.omega), ("c", method.c)) if x}
    label = f"{method.method}({show(settings)})" if settings else method.method
    if method.null_value is not None:
        label += f" test of {show(method.null_value)}"
    return f"{label} {level_label(method)}".rstrip()


def level_label(method: Method) -> str:
    side = f" {method.bound} bound" if method.bound in ("lower", "upper") else ""
    return "" if method.level is None else f"{100 * method.level:.10g}%{side}"
