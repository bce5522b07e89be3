"""The study keys of the life-stress models."""

from stepstress.models.options import BootstrapOptions


class LifeStressOptions(BootstrapOptions):
    pass
