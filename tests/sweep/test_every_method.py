"""Every family with every method on every kind of design: each works, or is refused for a reason."""

import math
from typing import NamedTuple

import pytest

import stepstress
from tests.sweep.lifetimes import PLUGINS

NO_LAW = "exponential with no law"
SHAPES = {
    "weibull": {"shape": 2},
    "lognormal": {"sigma": 0.6},
    "loglogistic": {"shape": 2.5},
    "exponential": {},
    "geometric": {},
    "own-weibull": {"shape": 2},
    "exponentiated": {"shape": 2},
    NO_LAW: {},
}

POWER = {"law": "power", "use": 3}
STEPS = {"n": 40, "stress": [2, 3, 4], "changes": [45, 60]}
RAMPS = [
    {"profile": name, "start": 0, "end": 80, "volts_start": 2, "volts_end": top}
    for name, top in {"slow": 2.5, "middling": 4, "fast": 7}.items()
]
CELLS = [{"n": 12, "stress": {"a": a, "b": b}} for a in (2, 4) for b in (1, 2)]
DESIGNS = {
    "one stress": {"n": 30, "end": 300},
    "steps": POWER | STEPS | {"end": 80},
    "type-ii": POWER | STEPS | {"censoring": {"scheme": "type-ii", "r": 34}},
    "progressive": POWER | STEPS | {"censoring": {"scheme": "progressive", "removals": [0, 0, 0, 1] * 8}},
    "inspected": POWER | STEPS | {"end": 80, "inspect_every": 10},
    "constant": POWER | {"groups": [{"n": 14, "stress": stress} for stress in (2, 3, 4)], "end": 120},
    "ramps": POWER | {"profiles": RAMPS, "groups": [{"n": 14, "profile": row["profile"]} for row in RAMPS], "end": 80},
    "two stresses": {"law": {"a": "power", "b": "power"}, "use": {"a": 3, "b": 1}, "groups": CELLS, "end": 120},
}  # fmt: skip
# These are simulated as the design that is named, and then analysed without being told all of it.
OBSERVED = {
    "irregular": ("progressive", "censoring"),
    "no schedule": ("inspected", "inspect_every"),
}

BOOTSTRAPS = ("percentile", "percentile-shortest", "studentized", "studentized-shortest", "bootstrap-t")  # fmt: skip
INTERVALS = ("wald", "profile", "r-star", "calibrated", *BOOTSTRAPS)
CHECKS = ("goodness-of-fit", "law", "common-shape")
BAYESIAN = ("absolute", "equal-tailed", "hpd")
METHODS = ("mle", *INTERVALS, "chi-square", "likelihood-ratio", *CHECKS, *BAYESIAN)

ALL_DESIGNS = (*DESIGNS, *OBSERVED)
ONE_PROFILE = ("one stress", "steps", "type-ii", "progressive", "inspected", *OBSERVED)
REPEATING = ("calibrated", *BOOTSTRAPS, "goodness-of-fit")


class Refusal(NamedTuple):
    """The error, or the note of a row with no result, must have one of the `phrases`."""

    phrases: tuple
    families: tuple = tuple(SHAPES)
    designs: tuple = ALL_DESIGNS
    methods: tuple = METHODS


REFUSALS = [
    Refusal(("progressive",), families=("geometric",), designs=("progressive", "irregular")),
    Refusal(("law",), families=(NO_LAW,), designs=("constant", "ramps", "two stresses", "inspected", "no schedule")),
    Refusal(("times of their own",), designs=("irregular",), methods=REPEATING),
    Refusal(("inspections",), designs=("no schedule",), methods=REPEATING),
    Refusal(("as many unknowns", "no law"), designs=("one stress",), methods=("law",)),
    Refusal(("as many unknowns", "no law"), families=(NO_LAW,), methods=("law",)),
    Refusal(("there is only one",), designs=ONE_PROFILE, methods=("common-shape",)),
    Refusal(("the shape is known",), families=("exponential", "geometric", NO_LAW), methods=("common-shape",)),
    # A `ranges` prior is for the families whose finite moments have been derived.
    Refusal(("prior",), families=("geometric", "loglogistic", NO_LAW, *PLUGINS), methods=BAYESIAN),
    Refusal(("prior",), families=("exponential",), designs=("one stress",), methods=BAYESIAN),
]  # fmt: skip

# With no law these names are other models: the step means, and the two-step geometric.
PAIRS = [
    (family, design)
    for family in SHAPES
    for design in ALL_DESIGNS
    if not (design == "one stress" and family in ("exponential", "geometric"))
]


class Case:
    def __init__(self, family, design):
        simulated, withheld = OBSERVED.get(design, (design, None))
        self.model, self.settings = family, dict(DESIGNS[simulated])
        slopes = {"one stress": {}, "two stresses": {"slope(a)": -1.2, "slope(b)": -0.5}}
        self.known = slopes.get(design, {"slope": -1.5}) | SHAPES[family]
        truth = {"intercept": 5.5} | self.known
        slope = self.known.get("slope", self.known.get("slope(a)", 0))
        self.parameter, self.value = "scale", math.exp(5.5) * 3**slope
        if family in PLUGINS:
            self.settings["plugins"] = [PLUGINS[family]]
        if family == NO_LAW:
            self.model, self.known, self.parameter, self.value = "exponential", {}, "mean1", 80
            truth = (
                {"mean1": 80} if design == "one stress" else {"mean1": 80, "mean2": 45, "mean3": 30}
            )
            for key in ("law", "use"):
                self.settings.pop(key, None)
        self.test = stepstress.simulate(self.model, truth, seed=1, **self.settings)
        self.settings.pop(withheld, None)
        self._rows = ()

    def row(self, method):
        """Run one method, with the least else that it needs."""
        asked = {"parameters": [self.parameter], "intervals": ["wald"], "level": 0.8}
        if method in (*INTERVALS, "chi-square"):
            asked["intervals"] = [method]
        if method in REPEATING:
            asked["resamples"] = 20
        if method == "chi-square" and self.known:
            asked["fix"] = self.known
        if method == "likelihood-ratio":
            asked["tests"] = {self.parameter: self.value}
        if method in CHECKS:
            asked["tests"] = [method]
        if method in BAYESIAN:
            # One posterior serves all three.
            asked |= {
                "priors": {"family": "ranges"},
                "estimators": ["absolute"],
                "intervals": ["equal-tailed", "hpd"],
            }
        if not any(row.method == method for row in self._rows) or method not in BAYESIAN:
            self._rows = stepstress.fit(self.test, self.model, **self.settings, **asked).rows
        (row,) = (row for row in self._rows if row.method == method)
        return row

    def outcome(self, method):
        """Return None if the method works, and otherwise the reason that it does not."""
        try:
            row = self.row(method)
        except stepstress.InputError as error:
            return str(error)
        return None if works(row, self.value) else row.note or f"an unsound result, {row}"


def works(row, true_value):
    """Whether the row has a result, which must then be of the right order."""
    if row.p_value is not None:
        return 1e-4 < row.p_value <= 1
    if row.lower is not None and row.upper is not None:
        return row.lower < row.upper and row.lower < 3 * true_value and row.upper > true_value / 3
    return (
        row.method in ("mle", "absolute")
        and abs(math.log((row.estimate or math.nan) / true_value)) < 1
    )


def fault(family, design, method, outcome):
    """Say what is wrong with an outcome, if anything is."""
    phrases = [
        phrase
        for refusal in REFUSALS
        if family in refusal.families and design in refusal.designs and method in refusal.methods
        for phrase in refusal.phrases
    ]
    if outcome is None:
        return "works, but is listed as refused" if phrases else None
    return None if any(phrase in outcome for phrase in phrases) else outcome


def outcomes(family, design):
    try:
        case = Case(family, design)
    except stepstress.InputError as error:
        return dict.fromkeys(METHODS, str(error))
    return {method: case.outcome(method) for method in METHODS}


@pytest.mark.parametrize(("family", "design"), PAIRS)
def test_each_method_works_or_is_refused_for_its_stated_reason(family, design):
    found = outcomes(family, design)
    faults = [
        f"{method}: {what}"
        for method in METHODS
        if (what := fault(family, design, method, found[method]))
    ]
    assert not faults, "\n".join(faults)
