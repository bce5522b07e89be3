"""The test as it was understood, for the user to check against their records."""

import math
from typing import Any

import numpy as np

from stepstress.analysis.fitting import Fitted
from stepstress.data.censoring import Irregular, TypeI
from stepstress.data.stress_profile import StressProfile
from stepstress.data.units import Units
from stepstress.report.formats import show_cell
from stepstress.report.labels import stress_labels
from stepstress.schema import show

MAX_STEPS = 60


def test_lines(fitted: Fitted) -> list[str]:
    design, units, setup = fitted.design, fitted.units, fitted.scenario.setup
    failed, survived = (int(units.count[which].sum()) for which in (units.failed, ~units.failed))
    counts = f"{design.n:,} units"
    if len(design.groups) > 1:
        counts += f" in {len(design.groups):,} groups"
    counts += f", {failed:,} failed, {survived:,} survived"
    if missed := design.n - failed - survived:
        counts += f", {missed:,} with no time recorded"
    source = f"{show_cell(fitted.origin.data)}: " if fitted.origin.data else ""
    facts = [f"{source}{counts}", _scheme(fitted, survived), *_inspections(fitted)]
    if setup.time_unit:
        facts.append(f"times in {show_cell(setup.time_unit)}")
    remarks = setup.observation.remarks if setup.observation else ()
    return ["; ".join(facts), *(f"  {show_cell(text)}" for text in remarks)]


def _scheme(fitted: Fitted, survived: int) -> str:
    design = fitted.design
    stop = f"stopped at {show(design.end)}" if math.isfinite(design.end) else ""
    if isinstance(design.censoring, Irregular):
        return f"survivors left at different times{stop and ', '}{stop}"
    if not isinstance(design.censoring, TypeI):
        return f"censoring {design.censoring.label()}{stop and ', end '}{stop and show(design.end)}"
    if survived and any(group.end < design.end for group in design.groups):
        return "each group stopped at its own time"
    return stop or ("stopped when the profile ended" if survived else "run until all failed")


def _inspections(fitted: Fitted) -> list[str]:
    inspections = fitted.design.inspections
    if not inspections:
        return []
    if inspections.every:
        return [f"inspected every {show(inspections.every)}"]
    if inspections.times:
        return [f"inspected at {show(inspections.times).strip('[]')}"]
    return ["failures found at inspections"]


def step_records(fitted: Fitted) -> list[dict[str, Any]]:
    """A row for each step of each group. A failure is counted in the step where it was found."""
    design = fitted.design
    held = len(design.groups) > 1 and all(p.segments == 1 and p.constant for p in design.profiles)
    labels = stress_labels(fitted.model.law)
    names = [group.name for group in design.groups] if design.groups[1:] and not held else []
    records = []
    for at, (profile, own) in enumerate(zip(design.profiles, fitted.units.by_group(), strict=True)):
        for record in _steps(profile, own, labels, all_planned=not design.groups):
            records.append({"group": names[at] if names else None} | record)
    if held:
        records = [record | {"step": None, "from": None} for record in records]
    return records


def _steps(
    profile: StressProfile, units: Units, labels: list[str], all_planned: bool
) -> list[dict[str, Any]]:
    last, changes = float(units.time.max()), profile.starts[1:].tolist()
    failures, survivors = units.failures(changes)[0], units.survivors(changes)[0]
    met = profile.until(max(last, np.finfo(float).tiny))
    records = []
    for step in range(profile.segments if all_planned else met.segments):
        reached, known = profile.starts[step] < last, met if step < met.segments else profile
        stresses = zip(labels, known.first[step].tolist(), known.last[step].tolist(), strict=False)
        records.append(
            {"step": step + 1}
            | {
                # The space keeps a stress apart from any other column of its name.
                f"{label} ": first if first == then else f"{first:g} to {then:g}"
                for label, first, then in stresses
            }
            | {
                "from": float(profile.starts[step]),
                "to": float(met.bounds[step + 1]) if reached else None,
                "failed": int(failures[step]),
                "survived": int(survivors[step]),
                "": None if reached else "never reached",
            }
        )
    return records
