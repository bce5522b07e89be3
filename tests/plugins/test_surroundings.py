"""What a plugin imports, prints and is handed."""

import importlib
import json
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

import stepstress
from stepstress import InputError
from tests.support import command, records, run_directly, study

pytestmark = pytest.mark.usefixtures("scratch")
DESIGN = {"n": 6, "w1": 3, "w2": 6}
PLUGIN = """
import stepstress
{at_load}

@stepstress.estimator("{name}", parameters="p1")
def estimate(test, design):
    {at_call}
    return {{"p1": helpers.VALUE}}
"""
LAYOUTS = {
    "a module": ("import helpers", "", {"helpers.py": "VALUE = {}"}),
    "imported late": ("", "import helpers", {"helpers.py": "VALUE = {}"}),
    "by importlib": ("import importlib", "helpers = importlib.import_module('helpers')", {"helpers.py": "VALUE = {}"}),
    "through another": ("import helpers", "", {"helpers.py": "from deeper import VALUE", "deeper.py": "VALUE = {}"}),
    "a package": ("import kit", "import kit.helpers as helpers", {"kit/__init__.py": "", "kit/helpers.py": "VALUE = {}"}),
    "a bare folder": ("from kit import helpers", "", {"kit/helpers.py": "VALUE = {}"}),
}  # fmt: skip


def lay_out(folder, value, layout="a module", name=None):
    at_load, at_call, modules = LAYOUTS[layout]
    plugin = PLUGIN.format(name=name or folder, at_load=at_load, at_call=at_call)
    files = {file: text.format(value) for file, text in modules.items()} | {"mine.py": plugin}
    for file, text in files.items():
        Path(folder, file).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, file).write_text(text)
    return f"{folder}/mine.py"


def estimates(plugins, *names):
    result = stepstress.fit([2, 4], "geometric", **DESIGN, plugins=plugins, estimators=names)
    return [result.get("p1", name).estimate for name in names]


@pytest.mark.parametrize("on_path", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_plugin_imports_the_modules_beside_it(layout, on_path, monkeypatch):
    plugins = [lay_out("a", 0.1, layout), lay_out("b", 0.2, layout)]
    if on_path:  # As for a script in that folder.
        monkeypatch.syspath_prepend("a")
    path = list(sys.path)
    assert estimates(plugins, "a", "b") == [0.1, 0.2]
    assert estimates(plugins, "b", "a") == [0.2, 0.1]
    assert sys.path == path and not {"helpers", "kit", "kit.helpers"} & sys.modules.keys()


def test_the_jobs_of_a_campaign_do_too():
    plugins = [lay_out("a", 0.1, "imported late"), lay_out("b", 0.2)]
    asked = {"priors": None, "estimators": ["a", "b"], "intervals": [], "replicates": 4}
    run_directly(study(**asked), plugins=plugins)
    rows = records("SELECT method, value FROM performance WHERE measure = 'mean'")
    assert {row["method"]: row["value"] for row in rows} == pytest.approx({"a": 0.1, "b": 0.2})


def test_the_same_file_in_another_working_folder_has_its_own_modules():
    for folder, value in {"a": 0.1, "b": 0.2}.items():
        lay_out(folder, value, name="same")
        with chdir(folder):
            assert estimates("mine.py", "same") == [value]


def test_the_users_own_import_is_shared_with_its_plugin_alone(monkeypatch):
    plugins = [lay_out("a", 0.1), lay_out("b", 0.2)]
    monkeypatch.syspath_prepend("a")
    helpers = importlib.import_module("helpers")
    helpers.VALUE = 0.3
    try:
        assert estimates(plugins, "a", "b") == [0.3, 0.2]
    finally:
        assert sys.modules.pop("helpers") is helpers


def test_a_missing_module_is_not_borrowed_from_another_plugin():
    plugins = [lay_out("a", 0.1), lay_out("b", 0.2)]
    Path("b/helpers.py").unlink()
    with pytest.raises(InputError, match=r"b/mine.py, line 3: ModuleNotFoundError"):
        estimates(plugins, "a", "b")


def test_a_module_beside_a_plugin_hides_no_library():
    plugin = lay_out("a", 0.1)
    Path("a/helpers.py").write_text("import numpy, colorsys\nVALUE = numpy.pi * colorsys.ONE_SIXTH")
    for name in ("numpy", "colorsys", "stepstress"):
        Path(f"a/{name}.py").write_text("raise RuntimeError")
    assert estimates(plugin, "a") == [pytest.approx(np.pi / 6)]


def test_fits_in_several_threads_keep_their_own_modules():
    values, stdout = {"a": 0.1, "b": 0.2}, sys.stdout
    for name, value in values.items():
        file = Path(lay_out(name, value, "imported late"))
        slow = "import time; time.sleep(0.005); import helpers"
        file.write_text(file.read_text().replace("import helpers", slow))
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda name: estimates(f"{name}/mine.py", name), [*values] * 4))
    assert found == [[0.1], [0.2]] * 4 and sys.stdout is stdout


TALKS = """
import os, stepstress
print("loading")

@stepstress.lifetime("talks")
def talks(exposure):
    print("hazard")
    return exposure

@stepstress.estimator("chatty", parameters="slope")
def chatty(test, design):
    print("estimating")
    os.write(1, b"as compiled code does")
    return {"slope": -2}
"""


def test_what_a_plugin_prints_stays_out_of_the_results():
    Path("mine.py").write_text(TALKS)
    Path("test.csv").write_text("time\n1\n2\n4\n5\n")
    flags = "--model=talks --law=power --stress=1,2 --changes=3 --estimator=chatty --format=json"
    done = command("fit", "test.csv", "--plugin=mine.py", "--parameter=slope", *flags.split())
    assert json.loads(done.stdout)[0]["estimate"] == -2
    assert all(word in done.stderr for word in ("loading", "hazard", "estimating", "compiled"))


@pytest.mark.parametrize("array", ["bounds", "first", "last", "starts"])
@pytest.mark.parametrize(
    "design",
    [
        {"changes": [3], "stress": [1, 2]},
        {"profiles": [{"start": 0, "end": 9, "stress_start": 1, "stress_end": 4}]},
    ],
)
def test_a_plugin_cannot_write_to_the_design(design, array):
    @stepstress.estimator("doubling", parameters="slope")
    def doubling(test, design):
        getattr(design.profiles[0], array)[:] *= 2

    asked = {"law": "power", "plugins": [doubling], "estimators": ["doubling"]}
    with pytest.raises(InputError, match=r"'doubling' raised ValueError: .*read-only"):
        stepstress.fit([1, 2, 4, 5], "exponential", **design, **asked)


def test_a_bound_method_is_a_plugin_like_any_other():
    source = """
import stepstress

class Guess:
    def __init__(self, value):
        self.value = value

    def estimate(self, test, design, rng):
        return {"p1": self.value}

stepstress.estimator("low", parameters="p1")(Guess(0.1).estimate)
high = stepstress.estimator("high", parameters="p1")(Guess(0.2).estimate)
"""
    Path("mine.py").write_text(source)
    assert estimates("mine.py", "low", "high") == [0.1, 0.2]
    exec(source, notebook := {})
    assert estimates([notebook["high"]], "high") == [0.2]
    assert notebook["high"](None, None, None) == {"p1": 0.2}


@pytest.mark.parametrize(
    ("arguments", "function", "message"),
    [
        ({"seconds": 10**400}, print, "seconds: must be a number"),
        ({"seconds": "slow"}, print, "seconds: must be a number"),
        ({"seconds": np.nan}, print, "seconds: must be a number"),
        ({"version": object()}, print, "version: must be text"),
        ({}, 3, "must be a function"),
    ],
)
def test_a_decorator_refuses_what_would_fail_later(arguments, function, message):
    with pytest.raises(InputError, match=message):
        stepstress.estimator("odd", **arguments)(function)
