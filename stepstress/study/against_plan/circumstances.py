"""What the checks need to know besides the data."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from stepstress.data.entries import matches
from stepstress.data.stress_profile import StressProfile


@dataclass(frozen=True, kw_only=True)
class Circumstances:
    """What the user has said of the test and the model.

    `profiles` are by label, which is "" for one that serves every row. They are empty if no
    stresses were given, though `changes` may have been. `laws` are by the name of their stress,
    which is "" if it has none, and those `held` are to be found in the data. `modes` are those
    chosen, and `inspected` says that inspection times were given.
    """

    profiles: Mapping[str, StressProfile] = field(default_factory=dict)
    changes: Sequence[float] = ()
    end: float = math.inf
    n: int | None = None
    temperature: str | None = None
    laws: Mapping[str, str] = field(default_factory=dict)
    held: Collection[str] = ()
    modes: Collection[str] = ()
    inspected: bool = False
    whole_cycles: bool = False

    def is_thermal(self, stress: str) -> bool | None:
        """Whether the stress of this name has a law for temperatures; None if it has no law."""
        laws = [law for name, law in self.laws.items() if not name or matches(stress, name)]
        return laws[0] in ("arrhenius", "eyring") if laws else None

    @property
    def stepped(self) -> bool:
        """Whether the stresses come from a plan, and not from the data."""
        return bool(self.profiles or self.changes)
