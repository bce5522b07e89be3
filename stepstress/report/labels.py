"""Methods, stresses and times in a few words."""

from stepstress.analysis.fitting import Fitted
from stepstress.inference.methods import Method
from stepstress.io.tables.headings import temperature_scale
from stepstress.models.law import StressLaw
from stepstress.report.formats import show_cell
from stepstress.schema import show
from stepstress.study.cases import Case
from stepstress.wording import stated_percent


def method_label(method: Method) -> str:
    """Such as `linex(c=1)` or `profile 90% lower bound`."""
    settings = {name: x for name, x in (("omega", method.omega), ("c", method.c)) if x}
    label = f"{method.method}({show(settings)})" if settings else method.method
    if method.bound is None:  # With a bound, the value is a requirement.
        return label if method.null_value is None else f"{label} test of {show(method.null_value)}"
    return f"{label} {level_label(method)}".rstrip()


def level_label(method: Method) -> str:
    side = f" {method.bound} bound" if method.bound in ("lower", "upper") else ""
    return "" if method.level is None else f"{stated_percent(method.level)}{side}"


def case_label(case: Case) -> str:
    """The method with its level, prior and fitted model."""
    return case.entrant._replace(name=method_label(case.method)).label


def question_of(case: Case) -> tuple[str, str, float | None]:
    """Methods that answer the same question can be compared."""
    return case.method.parameter, level_label(case.method), case.method.null_value


def stress_labels(law: StressLaw) -> list[str]:
    """Such as `volts` or `oven (°C)`."""
    return [
        f"{term.stress} ({term.unit.strip()})"
        if term.unit and not temperature_scale(term.stress)
        else term.stress
        for term in law.terms
    ]


def estimator_label(method: Method) -> str:
    names = {"mle": "MLE", "squared": "posterior mean", "absolute": "posterior median"}
    return names.get(method.method, method.method)


def time_label(fitted: Fitted, stem: str = "Time") -> str:
    unit = fitted.scenario.setup.time_unit or ("cycles" if fitted.model.discrete else None)
    return f"{stem} ({show_cell(unit)})" if unit else stem


def group_labels(fitted: Fitted) -> list[str]:
    """By their stresses where those are constant, and else by their names."""
    law, groups = fitted.model.law, fitted.design.groups
    labels = [law.words(x.profile.first[0]) if x.profile.constant else x.name for x in groups]
    return labels if len(set(labels)) == len(labels) else [group.name for group in groups]
