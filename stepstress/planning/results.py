"""What a plan says, as plain values."""

from dataclasses import dataclass

from stepstress.planning.simulation import Simulated


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A test, and what it will show if one set of assumed values is true."""

    n: int
    stress: tuple[float, ...] | None
    """None with no law."""
    changes: tuple[float, ...]
    end: float
    assumed: dict[str, float]
    failures: tuple[float, ...]
    """Expected in each step."""
    empty_step: float
    """The chance that some step has no failure."""
    variance: float
    """Large-sample, for the whole test. For a life it is of its log."""
    bayes_risk: float | None
    large_sample_pass: float | None
    efficiency: float | None
    """With ranges: the least variance that any two steps have under `assumed`, over this one."""
    simulated: Simulated | None
    """None for a side issue that would take long to simulate."""


@dataclass(frozen=True)
class Groups:
    """Two groups of units, each held at one stress for the whole test."""

    stress: tuple[float, float]
    n: tuple[int, int]
    variance: float


@dataclass(frozen=True, kw_only=True)
class Findings(Trial):
    """The plan, under the centre of any ranges, and what it is set beside."""

    simulated: Simulated
    parameters: tuple[str, ...]
    interval: str
    level: float
    implied: dict[str, float]
    """What is assumed, in each of its usual forms."""
    best: Trial | None
    """The best plan with the same units, if some of this one was given."""
    needed: Trial | None
    """The fewest units that give the assurance, if `n` was given too."""
    corners: tuple[Trial, ...]
    """This plan at each corner of the ranges."""
    groups: Groups | None
    advice: tuple[str, ...]
    fit_command: str
