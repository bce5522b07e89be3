import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import stepstress
from stepstress import InputError, LifeTest
from stepstress.data.stress_profile import MAX_SEGMENTS, StressProfile
from stepstress.data.units import Units
from stepstress.models.law import StressLaw
from stepstress.models.life_stress import rows as packing
from stepstress.models.life_stress.course import Course
from tests.life_stress.general_cases import CASES, segments, simulated
from tests.life_stress.general_reference import GeneralReference

every_case = pytest.mark.parametrize("case", CASES)
both_models = pytest.mark.parametrize("model", ["weibull", "lognormal"])


def point_of(values):
    """From a mapping of the coefficients, as the reference takes it."""
    slopes = [value for name, value in values.items() if name.startswith("slope")]
    return np.array([values["intercept"], *slopes, math.log(values.get("shape") or values["sigma"])])  # fmt: skip


def numbers(result):
    return [x for row in result.rows for x in (row.estimate, row.lower, row.upper) if x is not None]


def changed(test, rows=slice(None), **members):
    own = {name: getattr(test, name) for name in ("time", "status", "count", "lower", "profile")}
    return LifeTest(**{name: x[rows] for name, x in (own | members).items() if x is not None})


@every_case
@both_models
def test_the_fit_and_its_bound_follow_from_the_definition(case, model):
    test, settings = simulated(case, model)
    result = stepstress.fit(test, model, level=0.9, bound="lower", intervals=["profile", "wald"], **settings)  # fmt: skip
    reference = GeneralReference(model, settings, test)
    point = point_of({row.parameter: row.estimate for row in result.rows if row.method == "mle"})
    b10 = result.get("life(0.1)")
    assert reference.log_likelihood(point) == pytest.approx(b10.log_likelihood, abs=1e-8)
    assert reference.log_b10(point) == pytest.approx(math.log(b10.estimate), abs=1e-9)

    # Steps that pivot each slope about the use stress keep the reference's search well scaled.
    steps = np.diag(0.1 * np.maximum(np.abs(point), 1))
    for at in range(1, len(point)):
        steps[0, at] = reference.log_b10(point) - reference.log_b10(point + steps[:, at])
    steps[0, 0] = 0.3
    assert reference.maximum(point, steps) == pytest.approx(b10.log_likelihood, abs=1e-7)
    held = reference.maximum(point, steps[:, 1:], result.get("life(0.1)", "profile").lower)
    assert 2 * (b10.log_likelihood - held) == pytest.approx(stats.norm.ppf(0.9) ** 2, abs=1e-5)


@every_case
@both_models
def test_simulated_lives_follow_the_model(case, model):
    settings, groups, truth = CASES[case]
    truth = truth | ({"shape": 1.8} if model == "weibull" else {"sigma": 0.6})
    test = stepstress.simulate(model, truth, groups=[own | {"n": 4000} for own in groups], **settings)  # fmt: skip
    reference, point = GeneralReference(model, settings, test), point_of(truth)
    family, shape = reference.law_of_exposure(point)
    for name in (group["profile"] for group in groups):
        own = test.profile == name
        for time in np.quantile(test.time[own], [0.2, 0.5, 0.8, 1], method="lower"):
            chance = family.cdf(reference.exposure(point, name, time)[0], shape)
            failed = int(test.count[own & test.status & (test.time <= time)].sum())
            assert stats.binomtest(failed, 4000, chance).pvalue > 1e-4


@every_case
def test_splitting_segments_changes_nothing(case):
    test, settings = simulated(case)
    halves = []
    for row in settings["profiles"]:
        cut = 0.63 * row["start"] + 0.37 * row["end"]
        ramps = [key.removesuffix("_start") for key in row if key.endswith("_start")]
        middle = {name: 0.63 * row[f"{name}_start"] + 0.37 * row[f"{name}_end"] for name in ramps}
        halves.append(row | {"end": cut} | {f"{name}_end": x for name, x in middle.items()})
        halves.append(row | {"start": cut} | {f"{name}_start": x for name, x in middle.items()})
    split = stepstress.fit(test, "weibull", **settings | {"profiles": halves})
    assert numbers(split) == pytest.approx(numbers(stepstress.fit(test, "weibull", **settings)), rel=1e-6)  # fmt: skip


@every_case
def test_the_order_of_rows_and_groups_changes_nothing(case):
    test, settings = simulated(case)
    shuffled = changed(test, np.random.default_rng(1).permutation(len(test.time)))
    other = stepstress.fit(shuffled, "weibull", **settings | {"profiles": settings["profiles"][::-1]})  # fmt: skip
    assert numbers(other) == pytest.approx(numbers(stepstress.fit(test, "weibull", **settings)), rel=1e-6)  # fmt: skip


@every_case
@pytest.mark.parametrize("unit", [2.0**-20, 3600.0])
def test_the_time_unit_only_scales_the_lives(case, unit):
    test, settings = simulated(case)
    scaled = changed(test, time=test.time * unit, lower=None if test.lower is None else test.lower * unit)  # fmt: skip
    profiles = [row | {key: row[key] * unit for key in ("start", "end")} for row in settings["profiles"]]  # fmt: skip
    own = settings | {"profiles": profiles, "inspect_every": settings.get("inspect_every", 0) * unit or None}  # fmt: skip
    for name, factor in {"life(0.1)": unit, "mean": unit, "shape": 1}.items():
        plain = numbers(stepstress.fit(test, "weibull", parameters=name, **settings))
        other = numbers(stepstress.fit(scaled, "weibull", parameters=name, **own))
        assert other == pytest.approx([factor * x for x in plain], rel=1e-6)


@pytest.mark.parametrize("case", [case for case in CASES if "inspected" not in case])
@both_models
def test_very_narrow_intervals_give_the_exact_fit(case, model):
    test, settings = simulated(case, model)
    narrow = stepstress.fit(changed(test, lower=test.time * (1 - 1e-8)), model, **settings)
    assert numbers(narrow) == pytest.approx(numbers(stepstress.fit(test, model, **settings)), rel=1e-5)  # fmt: skip


def test_a_column_of_stresses_is_a_test_at_constant_stresses():
    test, settings = simulated("three constant stresses")
    cells = {row["profile"]: row for row in settings["profiles"]}
    frame = {name: [cells[label][name] for label in test.profile] for name in "abc"}
    frame |= {"time": test.time, "status": test.status, "count": test.count}
    by_column = stepstress.fit(frame, "weibull", law=settings["law"], use=settings["use"])
    assert numbers(by_column) == pytest.approx(numbers(stepstress.fit(test, "weibull", **settings)), rel=1e-7)  # fmt: skip


def test_failures_of_other_modes_are_survivors():
    test, settings = simulated("steps up and down")
    modes = np.resize(["seal", "wire", "seal", "fixture"], len(test.time))
    marked = LifeTest(test.time, test.status, test.count, profile=test.profile, mode=modes)
    by_hand = changed(test, status=test.status & (modes != "fixture"))
    pooled = stepstress.fit(marked, "weibull", mode=["seal", "wire"], **settings)
    assert numbers(pooled) == pytest.approx(numbers(stepstress.fit(by_hand, "weibull", **settings)))


def test_several_use_stresses_give_the_rows_of_each():
    test, settings = simulated("steps up and down")
    each = [stepstress.fit(test, "weibull", **settings | {"use": use}) for use in (2, 2.5)]
    both = stepstress.fit(test, "weibull", **settings | {"use": [2, 2.5]})
    assert both.rows == each[0].rows + each[1].rows


def test_with_no_law_each_step_has_its_time_on_test_over_its_failures():
    time, changes = np.array([5, 12, 14, 19, 21, 22, 27, 30, 30]), [10, 20]
    result = stepstress.fit(LifeTest(time, time < 30), "exponential", changes=changes)
    for step, (start, end) in enumerate(pairwise([0, *changes, 30]), 1):
        failures = ((start < time) & (time <= end) & (time < 30)).sum()
        expected = (np.clip(time, start, end) - start).sum() / failures
        assert result.get(f"mean{step}").estimate == pytest.approx(expected, rel=1e-12)


TWO_LAWS = {"law": {"kelvin": "arrhenius", "volts": "power"}, "use": {"kelvin": 300, "volts": 2}}
LATE = [61, 63, 66, 70, 71, 77, 80, 88]


def two_stresses(*steps):
    rows = [(end, {"kelvin": kelvin, "volts": volts}) for end, kelvin, volts in steps]
    return TWO_LAWS | {"profiles": segments("only", *rows)}


@pytest.mark.parametrize(
    ("times", "settings", "cause"),
    [
        (LATE, two_stresses((20, 350, 3), (40, 380, 3), (100, 380, 5)), "ridge"),
        (LATE, {"law": "power", "use": 2, "profiles": segments("only", (100, {"volts": (0, 9)}))}, "ridge"),
        (LATE, two_stresses((68, 350, 3), (95, 380, 5), (100, 350, 5)), "moved together"),
    ],
)  # fmt: skip
def test_slopes_that_the_data_cannot_tell_get_no_estimate(times, settings, cause):
    result = stepstress.fit(times, "weibull", **settings)
    assert numbers(result) == []
    assert any(cause in text and "`fix`" in text for text in result.warnings)


def test_stresses_that_move_together_can_be_fitted_with_a_known_slope():
    settings = two_stresses((68, 350, 3), (100, 380, 5))
    assert numbers(stepstress.fit(LATE, "weibull", **settings)) == []
    result = stepstress.fit(LATE, "weibull", fix={"activation_energy": 0.1}, **settings)
    assert math.isfinite(result.get("slope(volts)").estimate)


def test_stresses_that_nearly_move_together_draw_a_warning():
    settings = two_stresses((30, 350, 3), (60, 365, 3.9), (100, 380, 5))
    result = stepstress.fit([12, 25, 33, 41, 52, 58, *LATE], "exponential", **settings)
    assert any("almost together" in text for text in result.warnings)


def test_a_profile_with_too_many_segments_is_refused():
    profile = {"duration": np.ones(MAX_SEGMENTS + 1), "volts": np.arange(MAX_SEGMENTS + 1) % 5 + 1}
    with pytest.raises(InputError, match=f"{MAX_SEGMENTS:,}"):
        stepstress.fit(LATE, "weibull", law="power", profiles=profile)


@every_case
@both_models
def test_condensing_a_large_sample_changes_nothing(case, model, monkeypatch):
    settings, groups, truth = CASES[case]
    truth = truth | ({"shape": 40} if model == "weibull" else {"sigma": 0.6})
    test = stepstress.simulate(model, truth, groups=[own | {"n": 600} for own in groups], **settings)  # fmt: skip
    asked = settings | {"parameters": ["life(0.1)", *list(truth)[1:]], "intervals": "wald"}
    whole = stepstress.fit(test, model, **asked)
    monkeypatch.setattr(packing, "CONDENSE_FROM", 0)
    condensed = stepstress.fit(test, model, **asked)
    assert numbers(condensed) == pytest.approx(numbers(whole), rel=1e-8)
    assert condensed.aic == pytest.approx(whole.aic, abs=1e-7)


def test_condensing_keeps_the_moments_of_each_step_in_few_rows():
    time = np.append(np.random.default_rng(0).uniform(90, 110, 50_000), [100.0] * 5)
    units = Units(time[None], time[None] < 108, np.ones((1, len(time)), dtype=int))
    course = Course([StressProfile.steps([100], {"volts": [1, 2]})], StressLaw("power"))
    rows = packing.Rows.of(units, course)
    assert len(rows.time) < len(time) / 4
    for power in range(4):
        early = (rows.exact * (rows.time - 100) ** power)[rows.time <= 100].sum()
        assert early == pytest.approx(((time[time <= 100] - 100) ** power).sum(), rel=1e-12)
