"""Maximum likelihood: in each step, p is the failures over the cycles that units were exposed."""

import numpy as np

from stepstress.data.design import Design
from stepstress.inference.likelihood import Fit
from stepstress.inference.results import Estimates, Parameter
from stepstress.models.base import Samples


class GeometricFit(Fit):
    def __init__(self, design: Design, samples: Samples) -> None:
        failures, exposure = samples["failures"], samples["exposure"]
        p = np.where(failures > 0, failures / np.maximum(exposure, 1), np.nan)
        self.truth = {f"p{step + 1}": p[:, step] for step in range(design.steps)}
        self.free_parameters = design.steps
        self.log_likelihood = np.full(len(p), np.nan)

    def estimate(self, parameter: Parameter) -> Estimates:
        return Estimates(parameter.value(self.truth))
