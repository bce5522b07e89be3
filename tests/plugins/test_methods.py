import math
import re
import textwrap
from pathlib import Path

import numpy as np
import pytest

import stepstress
from stepstress import InputError
from stepstress.campaign import workers
from tests.support import INFORMATIVE, command, plan_of, records, run_directly, study

pytestmark = pytest.mark.usefixtures("scratch")
DESIGN = {"n": 6, "w1": 3, "w2": 6}
TRUTH = {"p1": 0.1, "p2": 0.2}
MINE = """
import numpy as np
import stepstress

def counts(test, design):
    early = test.status & (test.time <= design.changes[0])
    return test.count[early].sum(), (test.count * np.minimum(test.time, design.changes[0])).sum()

@stepstress.estimator("laplace", parameters=["p1"], sufficient=True)
def laplace(test, design):
    failures, cycles = counts(test, design)
    return {"p1": (failures + 1) / (cycles + 2)} if failures else None

@stepstress.interval("crude", parameters=["p1"])
def crude(test, design, level):
    failures, cycles = counts(test, design)
    return {"p1": (failures / cycles * (1 - level), (failures + 1) / cycles * level)}
"""


def write(source=MINE, name="mine.py"):
    Path(name).write_text(textwrap.dedent(source).lstrip())
    return name


def own_study(**keys):
    asked = {"priors": None, "estimators": ["mle", "laplace"], "intervals": ["crude"]}
    return study(**(asked | {"replicates": 60} | keys))


def measures(method):
    rows = records(f"SELECT * FROM performance WHERE method = '{method}'")
    assert {row["parameter"] for row in rows} == {"p1"}
    return {row["measure"]: row for row in rows}


def test_results_are_those_of_a_plain_loop():
    run_directly(own_study(), plugins=[write()])
    exec(MINE, mine := {})
    tests = [stepstress.simulate("geometric", TRUTH, replicate=i, **DESIGN) for i in range(60)]
    design = stepstress.fit(tests[0], "geometric", **DESIGN).design
    answers = [mine["laplace"](test, design) for test in tests]
    errors = np.array([answer["p1"] - 0.1 for answer in answers if answer])
    found = measures("laplace")
    assert found["bias"]["defined"] == pytest.approx(len(errors) / 60) and len(errors) < 60
    assert found["bias"]["value"] == pytest.approx(errors.mean(), rel=1e-12)
    assert found["bias"]["mcse"] == pytest.approx(errors.std(ddof=1) / math.sqrt(len(errors)))
    low, high = np.transpose([mine["crude"](test, design, 0.95)["p1"] for test in tests])
    found = measures("crude")
    assert found["coverage"]["value"] == pytest.approx(np.mean((low <= 0.1) & (high >= 0.1)))
    assert found["width"]["value"] == pytest.approx(np.mean(high - low), rel=1e-12)
    (note,) = records("SELECT * FROM notes WHERE method = 'laplace'")
    assert "no answer" in note["note"] and note["share"] == pytest.approx(1 - len(errors) / 60)


def test_only_a_sufficient_method_is_enumerated():
    with pytest.raises(InputError, match=r"crude uses nothing else, mark it `sufficient=True`"):
        plan_of(own_study(replicates="exact"), plugins=[write()])
    run_directly(own_study(replicates="exact", intervals=[], n=2), plugins=["mine.py"])
    chances = {1: 0.1, 2: 0.09, 3: 0.081, math.inf: 0.729}
    total = weight = 0
    for first, a in chances.items():
        for second, b in chances.items():
            if failures := (first <= 3) + (second <= 3):
                total += a * b * (failures + 1) / (min(first, 3) + min(second, 3) + 2)
                weight += a * b
    assert measures("laplace")["mean"]["value"] == pytest.approx(total / weight, rel=1e-12)


def test_an_edit_redoes_only_what_that_file_defines():
    other = """
        import stepstress
        @stepstress.estimator("tenth", parameters="p1")
        def tenth(test, design):
            return {"p1": 0.1}
    """
    campaign, plugins = own_study(estimators=["mle", "laplace", "tenth"]), [write(), "other.py"]
    write(other, "other.py")
    before = plan_of(campaign, plugins=plugins).work.pieces
    write(MINE.replace("early = ", "early = True & "))  # In a helper, not in the methods.
    after = plan_of(campaign, plugins=plugins).work.pieces
    new = [job for path, job in after.items() if path not in before]
    assert {m.method for job in new for m in job.analyses[0].methods} == {"laplace", "crude"}
    assert "simulate" not in {job.step for job in new}


def test_adding_a_plugin_method_renames_nothing():
    without = plan_of(own_study(estimators=["mle"], intervals=[])).work.pieces
    assert without.keys() < plan_of(own_study(), plugins=[write()]).work.pieces.keys()


def test_jobs_keep_the_version_that_was_read(monkeypatch):
    from tests import support

    plan = plan_of(own_study(), plugins=[write()])
    write("raise SystemExit('edited during the run')")
    monkeypatch.setattr(support, "plan_of", lambda *_, **__: plan)
    assert run_directly() is plan and measures("laplace")["mean"]["value"] > 0


def test_a_failure_names_its_line_and_gives_the_sample_back():
    write(
        MINE.replace("/ (cycles + 2)}", "/ int(failures - 2)}").replace("(failures + 1) /", "1 /")
    )
    with pytest.raises(InputError) as caught:
        run_directly(own_study(), plugins=["mine.py"])
    message = str(caught.value)
    assert "mine.py, line 11: the estimator 'laplace' raised ZeroDivisionError" in message
    analysis, replicate = re.search(r"\b([0-9a-f]{20})\W+(\d+)", message).groups()
    assert f"on replicate {replicate}" in message
    again = stepstress.refit("campaign.yaml", analysis, int(replicate))
    assert again.data.count[again.data.status & (again.data.time <= 3)].sum() == 2
    assert "ZeroDivisionError" in again.get("p1", "laplace").note
    assert list(Path("results/campaign").rglob("*.parquet"))


NOT_NUMBERS = ["0.1", (0.1, 0.2), np.ones(2), np.array("0.1"), 10**400, 10**5000]
NOT_NUMBERS += [1j, np.complex128(0.1 + 1j), np.complex64(1j), np.array(0.1 + 1j)]


@pytest.mark.parametrize(
    "answer", [0.1, {"p2": 0.1}, [0.1], *({"p1": value} for value in NOT_NUMBERS)]
)
def test_an_estimate_of_the_wrong_shape_is_refused(answer):
    plugin = stepstress.estimator("odd", parameters="p1")(lambda test, design: answer)
    with pytest.raises(
        InputError, match=r"test_methods.py, line \d+: the estimator 'odd' returned"
    ):
        stepstress.fit([1, 4], "geometric", **DESIGN, plugins=[plugin], estimators=["odd"])


@pytest.mark.parametrize(
    "answer", [0.1, (0.3, 0.2), (0.1, 0.2, 0.3), "ab", np.array([0, 1 + 1j]), (0, 10**400)]
)
def test_an_interval_of_the_wrong_shape_is_refused(answer):
    plugin = stepstress.interval("odd", parameters="p1")(lambda test, design, level: {"p1": answer})
    with pytest.raises(InputError, match=r"not \{'p1': \(low, high\)\}"):
        stepstress.fit([1, 4], "geometric", **DESIGN, plugins=[plugin], intervals=["odd"])


def test_a_plugin_cannot_spoil_the_sample_for_the_next():
    @stepstress.estimator("vandal", parameters="p1")
    def vandal(test, design):
        with pytest.raises(ValueError, match="read-only"):
            test.time[:] = 1
        return {"p1": 0.5}

    result = stepstress.fit([2, 4], "geometric", **DESIGN, plugins=[vandal], estimators=["vandal"])
    assert result.get("p1", "vandal").estimate == 0.5


def test_random_numbers_follow_the_seed_and_the_replicate():
    write("""
        import stepstress
        @stepstress.estimator("guess", parameters="p1")
        def guess(test, design, rng):
            return {"p1": rng.random()}
    """)
    run_directly(own_study(estimators=["guess"], intervals=[], replicates=3), plugins=["mine.py"])
    row = measures("guess")["mean"]
    again = [stepstress.refit("campaign.yaml", row["analysis"], i) for i in range(3)]
    guesses = [result.get("p1", "guess").estimate for result in again]
    assert len(set(guesses)) == 3 and np.mean(guesses) == pytest.approx(row["value"], rel=1e-14)


def test_a_loss_gives_its_bayes_estimate():
    @stepstress.loss("precautionary", estimate=lambda moment: moment(2) ** 0.5)
    def precautionary(theta, estimate):
        return (estimate - theta) ** 2 / estimate

    asked = {"priors": [INFORMATIVE], "estimators": ["precautionary"], "plugins": [precautionary]}
    result = stepstress.fit([2, 4], "geometric", **DESIGN, **asked)
    a, b = 1 + 1, 9 + 16  # One failure in 17 cycles at the first stress.
    expected = math.sqrt(a * (a + 1) / ((a + b) * (a + b + 1)))
    assert result.get("p1", "precautionary").estimate == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("value", [np.emath.sqrt(-1), 10**400], ids=["complex", "huge"])
def test_a_bayes_estimate_that_is_no_number_is_refused(value):
    odd = stepstress.loss("odd", estimate=lambda moment: value)(lambda theta, estimate: 0)
    asked = {"priors": [INFORMATIVE], "estimators": ["odd"], "plugins": [odd]}
    with pytest.raises(InputError, match=r"the loss 'odd' gave .*, not a number"):
        stepstress.fit([2, 4], "geometric", **DESIGN, **asked)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (MINE.replace('"laplace"', '"mle"'), "'mle' is a built-in name"),
        (MINE.replace('"crude"', '"laplace"'), "'laplace' is defined twice"),
        ("x = 1", "mine.py has no function marked"),
        ("x = 1\ny = (", "mine.py, line 2: SyntaxError"),
        ("x = 1\nimport absent_module", "mine.py, line 2: ModuleNotFoundError"),
        ("import stepstress\n@stepstress.estimator\ndef f(test, design): ...", "line 2: write @"),
    ],
)
def test_a_bad_file_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        plan_of(study(), plugins=[write(source)])


def test_nothing_is_registered_beyond_one_fit():
    Path("test.csv").write_text("time\n2\n4\n")
    flags = ["fit", "test.csv", "--model=geometric", "--n=6", "--w1=3", "--w2=6"]
    done = command(*flags, "--plugin", write(), "--estimator=laplace", "--format=csv")
    assert str(2 / 19) in done.stdout
    stepstress.fit("test.csv", "geometric", **DESIGN, plugins="mine.py", estimators="laplace")
    with pytest.raises(InputError, match="unknown estimator 'laplace'"):
        stepstress.fit("test.csv", "geometric", **DESIGN, estimators="laplace")


@pytest.mark.parametrize(
    ("ending", "reason"),
    [
        ("os._exit(0)", "ended itself with status 0; does a plugin"),
        ("os._exit(137)", "ended itself with status 137; does a plugin"),
        ("os.kill(os.getpid(), 15)", "ended on signal 15"),
        ("os.kill(os.getpid(), 9)", "was killed; was memory short"),
    ],
)
def test_a_worker_that_ends_is_blamed_on_memory_only_if_it_was_killed(ending, reason):
    with pytest.raises(workers.JobError, match=reason):
        workers.call("runpy:run_path", str(Path(write(f"import os; {ending}")).absolute()))
