"""Two small tests with known results, and `stepstress fit` run on them as a user runs it."""

import contextlib
import io
import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from stepstress.cli import main

CASES = Path(__file__).parent / "cases"
LABS = Path(__file__).parent / "labs"

# The results are from a likelihood written apart from this package.
OVEN = {"model": "weibull", "changes": "300,700", "stress": "85,95,105", "law": "arrhenius"}
OVEN |= {"temperature": "celsius", "use": 55, "interval": "wald"}
OVEN_B10 = 1846.86
OVEN_UNITS = [(t, True) for t in (236, 294, 345, 357, 405, 434, 474, 505, 600, 668, 706, 747, 767, 809, 828)] + [(900, False)]  # fmt: skip

# ReliaSoft's voltage example. The bound is the 90% lower one on B10, by the profile likelihood.
VOLTS = {"model": "weibull", "changes": "250,350,370,380,390", "stress": "2,3,4,5,6,7"}
VOLTS |= {"law": "power", "use": 2, "interval": "profile", "level": 0.9, "bound": "lower"}
VOLTS_BOUND = 336.247
VOLTS_UNITS = [(t, True) for t in (280, 310, 330, 352, 360, 366, 371, 374, 378, 381, 385)]


def step_of(time):
    """In the oven, from 0."""
    return (time > 300) + (time > 700)


def text(header, line, units=OVEN_UNITS):
    """A file with `line(number, time, failed)` for each unit."""
    return "\n".join([header, *(line(i, *unit) for i, unit in enumerate(units, 1))]) + "\n"


@dataclass
class Run:
    status: int
    rows: list
    said: str
    path: Path
    flags: dict

    def value(self, column="estimate", parameter="life(0.1)"):
        assert self.status == 0, self.said
        (found,) = {r[column] for r in self.rows if r["parameter"] == parameter} - {None}
        return found

    @property
    def remarks(self):
        return self.rows[0]["remarks"]

    def refused(self, pattern):
        assert self.status == 2, self.said or "the file was read"
        assert re.search(pattern, self.said), self.said
        return self

    def warned(self, pattern):
        assert self.status == 0, self.said
        assert re.search(f"warning: .*{pattern}", self.said), self.said or "no warning"
        return self

    def quiet(self):
        assert (self.status, self.said) == (0, ""), self.said
        return self

    def follow(self, *options, **more):
        """Run again, with each of the `options` set to the first value that was advised for it."""
        for option in options:
            advice = re.search(f"`{option}` to '([^']*)'", self.said)
            assert advice, self.said
            more[option] = advice[1]
        return fit(self.path, self.flags, **more)


def fit(path, plan, **changes):
    """A change to None takes the flag away, and a list repeats it."""
    flags = {name: value for name, value in (plan | changes).items() if value is not None}
    words = ["stepstress", "fit", str(path), "--format", "json"]
    for name, values in flags.items():
        for value in values if isinstance(values, list) else [values]:
            words += [f"--{name.replace('_', '-')}", str(value)]
    out, err = io.StringIO(), io.StringIO()
    with mock.patch.object(sys, "argv", words), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):  # fmt: skip
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    return Run(status, json.loads(out.getvalue() or "[]"), err.getvalue(), path, flags)
