"""The model's three parameters."""

from operator import itemgetter

from stepstress.inference.results import Parameter

PARAMETERS = {
    name: Parameter(name, description, itemgetter(name))
    for name, description in {
        "shape": "the Weibull shape, common to both stresses",
        "rate1": "the rate at the first stress, where the cumulative hazard is rate1 t^shape",
        "rate2": "the rate at the second stress",
    }.items()
}
