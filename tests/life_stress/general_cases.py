"""Tests with groups, ramps, several stresses and inspections, simulated from a seed."""

from functools import cache

import stepstress


def segments(profile, *rows):
    """Each row is an end, and for each stress a level or a ramp's two ends."""
    table, start = [], 0
    for end, stresses in rows:
        segment = {"profile": profile, "start": start, "end": end}
        for name, stress in stresses.items():
            ramp = isinstance(stress, tuple)
            segment |= {f"{name}_start": stress[0], f"{name}_end": stress[1]} if ramp else {name: stress}  # fmt: skip
        table.append(segment)
        start = end
    return table


def _case(law, use, profiles, truth, **design):
    names = dict.fromkeys(row["profile"] for row in profiles)
    groups = [{"n": 30 // len(names), "profile": name} for name in names]
    return {"law": law, "use": use, "profiles": profiles, **design}, groups, truth


CASES = {
    "steps up and down": _case(
        {"volts": "power"}, {"volts": 2},
        segments("up", (40, {"volts": 3}), (70, {"volts": 4}), (90, {"volts": 6}))
        + segments("down", (10, {"volts": 6}), (120, {"volts": 3.5})),
        {"intercept": 8.5, "slope": -3},
    ),
    "ramps from zero": _case(
        {"volts": "power"}, {"volts": 10},
        segments("slow", (100, {"volts": (0, 50)})) + segments("fast", (8, {"volts": (0, 80)})),
        {"intercept": 25, "slope": -6.2},
    ),
    "an inspected thermal ramp and hold": _case(
        {"kelvin": "eyring"}, {"kelvin": 320},
        segments("ramp", (60, {"kelvin": (350, 420)}), (100, {"kelvin": 420}))
        + segments("hold", (100, {"kelvin": 380})),
        {"intercept": -2.5, "slope": 5000},
        inspect_every=12.5,
    ),
    "two stresses": _case(
        {"kelvin": "arrhenius", "humidity": "reciprocal"}, {"kelvin": 320, "humidity": 0.4},
        segments("dry", (50, {"kelvin": 370, "humidity": 0.5}), (100, {"kelvin": 400, "humidity": 0.5}))
        + segments("damp", (100, {"kelvin": 370, "humidity": (0.6, 0.95)})),
        {"intercept": -10.5, "slope(kelvin)": 5000, "slope(humidity)": 1},
    ),
    "three constant stresses": _case(
        {"a": "log-linear", "b": "power", "c": "log-linear"}, {"a": 0.5, "b": 0.5, "c": 0.5},
        [row for at, (a, b, c) in enumerate([(1, 1, 1), (2, 1, 1), (1, 2, 1), (1, 1, 2), (2, 2, 2)])
         for row in segments(f"cell {at}", (100, {"a": a, "b": b, "c": c}))],
        {"intercept": 6, "slope(a)": -1, "slope(b)": -1, "slope(c)": -0.5},
    ),
}  # fmt: skip


@cache
def simulated(case, model="weibull", replicate=0):
    """A test, and the settings that fit it."""
    settings, groups, truth = CASES[case]
    truth = truth | {"weibull": {"shape": 1.8}, "lognormal": {"sigma": 0.6}}.get(model, {})
    test = stepstress.simulate(model, truth, groups=groups, replicate=replicate, **settings)
    return test, settings
