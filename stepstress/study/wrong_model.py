"""What a model can say of samples that another made."""

from stepstress.errors import InputError
from stepstress.models.base import Model, split_name
from stepstress.study.settings import StudySettings

SHARED = ("life(q)", "mean", "survival(t)", "slope", "activation_energy")
"""All that means the same in every family of lives. A scale or a shape does not."""


def settings_for(name: str, fitted: Model, maker: Model, settings: StudySettings) -> StudySettings:
    """The study as the model `name` takes it, if `maker` is the model that makes its samples."""
    if name == settings.model:
        return settings
    if settings.replicates == "exact":
        raise InputError(
            f"`replicates: exact` enumerates only the statistics of {settings.model}, which are "
            f"not all that {name} uses; give a number of replicates"
        )
    if fitted.discrete and not maker.discrete and settings.repeated:
        raise InputError(f"{name} counts whole cycles, which {settings.model} lives are not")
    if not (fitted.takes_law and maker.takes_law):
        raise InputError(f"{name} and {settings.model} have no parameter in common")
    required = [settings.requirement.parameter] if settings.requirement else []
    tested = [name for name, values in settings.tests.items() if values]
    for parameter in (*(settings.parameters or ()), *tested, *required):
        if not is_shared(parameter):
            raise InputError(
                f"{parameter} does not mean the same in {name} and in {settings.model}; they "
                f"share only {', '.join(SHARED)}"
            )
    if settings.parameters or required:
        return settings.model_copy(update={"model": name})
    if not (defaults := list(filter(is_shared, fitted.default_parameters))):
        raise InputError(f"name the `parameters`, from {', '.join(SHARED)}")
    return settings.model_copy(update={"model": name, "parameters": defaults})


def is_shared(parameter: str) -> bool:
    return split_name(parameter)[0] in (split_name(form)[0] for form in SHARED)
