"""What the checks need to know besides the data."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from stepstress.data.stress_profile import StressProfile


@dataclass(frozen=True, kw_only=True)
class Circumstances:
    """What the user has said of the test and the model.

    `profiles` are by label, which is "" for one that serves every row. They are empty if no
    stresses were given, though `changes` may have been. `laws` are by the name of their stress,
    which is "" if it has none. `modes` are those chosen, and `inspected` says that inspection
    times were given.
    """

    profiles: Mapping[str, StressProfile] = field(default_factory=dict)
    changes: Sequence[float] = ()
    end: float = math.inf
    n: int | None = None
    temperature: str | None = None
    laws: Mapping[str, str] = field(default_factory=dict)
    modes: Collection[str] = ()
    inspected: bool = False
    whole_cycles: bool = False

    @property
    def stepped(self) -> bool:
        """Whether the stresses come from a plan, and not from the data."""
        return bool(self.profiles or self.changes)
