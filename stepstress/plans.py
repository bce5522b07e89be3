"""Plan a test from Python. Arguments take the names and values of the command's flags."""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any

from stepstress.planning.exports import write_campaign
from stepstress.planning.planner import Planner
from stepstress.planning.problem import Problem
from stepstress.planning.results import Findings
from stepstress.planning.settings import PlanSettings
from stepstress.report.plan_summary import summarise
from stepstress.schema import takes


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan(Findings):
    """A test to run, and what it will show. Print it for the schedule.

    `n`, `stress`, `changes` and `end` are the test. `variance` and `empty_step` come from
    formulas, and `simulated` from running the test many times. The manual's page on planning
    lists every field.

    >>> beliefs = {"shape": 1.4, "fail_at_use": 0.004, "fail_at_top": 0.97}
    >>> found = plan("weibull", law="power", use=24, top=60, end=720, n=30, assume=beliefs,
    ...              replicates=200)
    >>> found.stress, [round(count, 1) for count in found.failures]
    ((40.0, 60.0), [4.3, 4.5])
    """

    _planner: Planner = field(compare=False)

    def __repr__(self) -> str:
        return "\n\n".join(map(str, summarise(self._planner)))

    def to_json(self) -> str:
        """One object with every field. What does not exist, or is infinite, is null."""
        return json.dumps(_finite(asdict(self._planner.findings)), indent=2)

    def write_report(self, path: str | PathLike[str]) -> None:
        """One self-contained HTML file, with its figures in a folder beside it."""
        from stepstress.report.plan import write_plan_report  # Matplotlib is slow to import.

        write_plan_report(self._planner, Path(path))

    def write_campaign(self, path: str | PathLike[str]) -> None:
        """A new campaign file, which simulates the very tests that the plan did."""
        problem = self._planner.problem
        study = problem.study_keys(self.n, self.stress, self.changes, problem.beliefs)
        write_campaign(study, Path(path))


@takes(PlanSettings)
def plan(model: str | None = None, **settings: Any) -> Plan:
    """Plan a step-stress test: its stresses, its change times and its number of units.

    `model` is weibull, lognormal, exponential or geometric. Whatever is given of `n`, `stress`
    and `changes` is kept, and the rest is chosen. Anything that cannot be used raises
    `InputError`.

    The search minimises the large-sample variance under cumulative exposure, the criterion of
    Miller and Nelson (1983, IEEE Transactions on Reliability 32, 59-65). That variance promises
    too much of a small test (Ma and Meeker 2009), so the plan is then simulated through the fit
    and the bound that will analyse it.

    >>> found = plan(
    ...     "weibull", law="arrhenius", temperature="celsius", use=50, top=120, end=1000, n=20,
    ...     assume={"shape": 2, "life(0.1)": 10_000, "activation_energy": 0.7}, replicates=200,
    ... )
    >>> found.stress, found.changes, round(found.empty_step, 3)
    ((90.0, 120.0), (900.0,), 0.018)
    """
    planner = Planner(Problem({"model": model, **settings}))
    findings = planner.findings
    values = {entry.name: getattr(findings, entry.name) for entry in fields(findings)}
    return Plan(**values, _planner=planner)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
