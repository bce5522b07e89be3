"""Snakemake's everyday flags: what each prints, and which files it leaves."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import chdir
from pathlib import Path

import pytest

from stepstress.campaign import recovery
from stepstress.campaign.launch import snakemake_command
from stepstress.store.folder import Folder
from tests.campaign.warm import run, snakemake
from tests.support import COMMAND, PROJECT, command, every_row, records, study, write_campaign

RESULTS = Path("results/campaign")
SMALL = study(replicates=20, parameters=["p1"], estimators=["mle"], priors=None, intervals=[])
ALL_THREE = {"Tables": RESULTS / "tables", "Database": RESULTS / "results.sqlite", "Report": RESULTS / "report.html"}  # fmt: skip


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("flags")):
        write_campaign(SMALL)
        assert listed(run()) == ALL_THREE
        return Path.cwd()


@pytest.fixture
def finished(original, scratch):
    shutil.copytree(original, scratch, dirs_exist_ok=True)


def files():
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in RESULTS.rglob("*") if p.is_file()}


def rewritten(before):
    """The kinds of part, and the outputs for users, that were written since `before`."""
    changed = (p.relative_to(RESULTS).parts for p, now in files().items() if before.get(p) != now)
    return {p[1] if p[0] == "parts" else p[0] for p in changed} - {".state", "logs"}


def listed(said):
    lines = re.findall(r"^(Tables|Database|Report): +(.+)$", said, re.MULTILINE)
    return {name: Path(path) for name, path in lines}


def planned(said):
    rows = re.findall(r"^(\w+) +(\d+)$", said, re.MULTILINE)
    return Counter({rule: int(count) for rule, count in rows if rule not in ("all", "total")})


FINAL = Counter(database=1, audited=1, tables=1, report=1)
FOR_USERS = {"results.sqlite", "tables", "report.html", "figures"}


@pytest.mark.parametrize(
    ("flag", "shown"),
    [
        ("--summary", "update pending"),
        ("--dag", "digraph"),
        ("--rulegraph", "digraph"),
        ("--lint", "Congratulations|Lints for"),
        ("--list-rules", "Every point estimator"),
        ("--unlock", "Unlocked"),
        ("--dry-run", "This was a dry-run"),
    ],
)
def test_looking_changes_nothing_and_works_during_a_run(finished, flag, shown):
    write_campaign(SMALL | {"n": 7})  # A run would now move every part, and remove the stamps.
    (RESULTS / "logs/estimate").mkdir(parents=True, exist_ok=True)
    (RESULTS / "logs/estimate/abc.log").write_text("why a job failed")
    with recovery.lock(Folder(RESULTS), "run"):
        before = files()
        assert re.search(shown, run(flag, expect=int(flag == "--lint")))
        assert files() == before


def test_a_dry_run_says_what_a_run_then_does(finished):
    assert "Nothing to be done" in run("-n")
    (RESULTS / "results.sqlite").unlink()
    assert planned(run("-n")) == FINAL
    (part,) = RESULTS.glob("parts/estimates/*")
    part.write_bytes(part.read_bytes()[:-20])
    before, said = files(), run("-n")
    assert planned(said) == FINAL + Counter(estimate=1, aggregate=1)
    assert f"{part} is damaged" in said and files() == before
    assert "2 jobs to run" in run()
    assert rewritten(before) == {"unused", "estimates", "summaries", *FOR_USERS}


def test_a_dry_run_knows_that_unused_parts_come_back(finished):
    write_campaign(SMALL | {"n": 7})
    run("--until", "simulate")
    write_campaign(SMALL)
    before = files()
    assert planned(run("-n")) == FINAL and files() == before


@pytest.mark.parametrize(
    ("options", "current", "written"),
    [
        (["--until", "simulate"], [], {"samples"}),
        (["--touch"], [], set()),
        (["--omit-from", "report"], ["Tables", "Database"], {"samples", "estimates", "summaries", "results.sqlite", "tables"}),
        ([RESULTS / "results.sqlite"], ["Database"], {"samples", "estimates", "summaries", "results.sqlite"}),
        ([RESULTS / "report.html"], ["Database", "Report"], {"samples", "estimates", "summaries", "results.sqlite", "report.html", "figures"}),
    ],
    ids=["until", "touch", "omit-from", "database", "report"],
)  # fmt: skip
def test_a_run_lists_only_what_is_current(finished, options, current, written):
    write_campaign(SMALL | {"n": 7})
    before, said = files(), run(*options)
    assert listed(said) == {name: ALL_THREE[name] for name in current}
    assert "Not up to date" in said
    assert rewritten(before) - {"unused"} == written
    assert records("SELECT DISTINCT n FROM performance") == [{"n": 7 if current else 6}]


@pytest.mark.parametrize(
    ("options", "announced", "written"),
    [
        (["--forcerun", "estimate"], "2 jobs to run", {"estimates", "summaries", *FOR_USERS}),
        (["--forceall"], "3 jobs to run", {"samples", "estimates", "summaries", *FOR_USERS}),
        (["--forcerun", "tables"], "Nothing is left to simulate or fit", {"tables"}),
        (["--force", RESULTS / "report.html"], "Nothing is left", {"report.html", "figures"}),
    ],
    ids=["estimate", "all", "tables", "file"],
)
def test_forcing_rebuilds_what_follows(finished, options, announced, written):
    before, rows, said = files(), every_row(), run(*options)
    assert announced in said and listed(said) == ALL_THREE
    assert rewritten(before) == written and every_row() == rows


def test_deleting_all_output_leaves_only_the_users_own_files(finished):
    own = RESULTS / "tables/mine.txt"
    own.write_text("not made by a rule")
    before = files()
    assert "results.sqlite" in run("--delete-all-output", "-n") and files() == before
    assert "report.html" in run("--delete-all-output")
    left = [p for p in files() if not (p.name == ".written" or p.suffix in (".lock", ".log"))]
    assert left == [own]


PARENT = """
from stepstress.resources import ROOT

module study:
    snakefile: ROOT / "Snakefile"
    config: {config}
    prefix: "inner"

use rule * from study as study_*

rule mine:
    default_target: True
    input: "inner/results/{name}/results.sqlite"
    output: "copy-" + config["suffix"]
    shell: "cp {{input}} {{output}}"
"""


@pytest.mark.parametrize("inline", [False, True])
def test_the_workflow_is_a_module_of_another(scratch, inline):
    config = {"name": "own", "studies": [SMALL]} if inline else {"campaign": str(write_campaign(SMALL))}  # fmt: skip
    name = "own" if inline else "campaign"
    parent = PARENT.format(config=config, name=name)
    Path("Snakefile").write_text(parent)
    options = ["--cores", "1", "--force-use-threads", "--config", "suffix=x"]
    snakemake(*options)
    assert records("SELECT DISTINCT study FROM performance", "copy-x") == [{"study": "small"}]
    assert not Path("results").exists()
    assert "Nothing to be done" in snakemake(*options)
    if not inline:
        write_campaign(SMALL | {"n": 7})
        snakemake(*options)
        assert records("SELECT DISTINCT n FROM performance", "copy-x") == [{"n": 7}]


@pytest.mark.slow
def test_a_module_runs_with_snakemakes_own_defaults(scratch):
    """Each job is then a new Snakemake, which reads the parent's Snakefile again."""
    config = {"campaign": str(write_campaign(SMALL))}
    parent = PARENT.format(config=config, name="campaign")
    Path("Snakefile").write_text(parent)
    for n in (6, 7):
        write_campaign(SMALL | {"n": n})
        options = ["--cores", "2", "--config", "suffix=x"]
        subprocess.run([sys.executable, "-m", "snakemake", *options], check=True, timeout=900)
        assert records("SELECT DISTINCT n FROM performance", "copy-x") == [{"n": n}]


def test_a_module_without_a_campaign_is_refused(scratch):
    parent = PARENT.format(config={}, name="default")
    Path("Snakefile").write_text(parent)
    assert "give the module `config:" in snakemake("-n", "--config", "suffix=x", expect=2)


def test_a_profiles_cores_are_respected(scratch):
    Path("mine").mkdir()
    Path("mine/config.yaml").write_text("cores: 7\n")
    options = ["--profile=mine", "--until", "simulate", "--quiet", "rules"]
    words = snakemake_command(write_campaign(SMALL), options)
    assert "Provided cores: 7" in snakemake(*words[words.index("snakemake") + 1 :])
    assert len(list(RESULTS.rglob("*.parquet"))) == 1
    Path("mine/config.yaml").write_text("latency-wait: 7\n")
    assert "--cores all" in " ".join(snakemake_command(Path("campaign.yaml"), options))


def test_a_built_in_profile_is_found_however_it_is_written(scratch):
    apart, joined = (snakemake_command(None, o) for o in (["--profile", "slurm"], ["--profile=slurm"]))  # fmt: skip
    assert apart == joined and joined[-1] == str(PROJECT / "profiles/slurm")


def test_paths_are_right_under_another_directory(scratch):
    write_campaign(SMALL)
    found = listed(run("--directory", "there", "--omit-from", "report"))
    assert found == {name: scratch / "there" / ALL_THREE[name] for name in ("Tables", "Database")}
    assert all(path.exists() for path in found.values()) and not RESULTS.exists()


def test_a_target_is_made_in_a_folder_with_braces_in_its_name(original, scratch):
    with chdir(shutil.copytree(original, scratch / "a {b} c}")):
        for n in (6, 7):
            write_campaign(SMALL | {"n": n})
            run(RESULTS / "results.sqlite")
            assert records("SELECT DISTINCT n FROM performance") == [{"n": n}]


WAITS = """
import pathlib, time, stepstress

calls = []

@stepstress.estimator("waits", parameters=["p1"])
def waits(test, design):
    calls.append(1)
    while len(calls) > 5 and not pathlib.Path("go").exists():
        pathlib.Path("waiting").touch()
        time.sleep(0.05)
    return {"p1": 0.5}
"""


@pytest.mark.parametrize("send", [os.killpg, pytest.param(os.kill, marks=pytest.mark.slow)])
def test_ctrl_c_is_an_interruption_that_can_be_resumed(scratch, send):
    Path("mine.py").write_text(WAITS)
    write_campaign(SMALL | {"estimators": ["waits"]}, plugins=["mine.py"])
    with subprocess.Popen(
        [*COMMAND, "run", "--cores", "1"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not Path("waiting").exists():
            time.sleep(0.01)
        send(process.pid, signal.SIGINT)
        said = process.communicate(timeout=300)[1]
    assert process.returncode == 130 and "Interrupted" in said and "resumes" in said, said
    assert not re.search("memory|Failed|Traceback|Error", said) and not listed(said), said
    assert [p.parent.name for p in RESULTS.rglob("*.parquet")] == ["samples"]
    Path("go").touch()
    assert "2 jobs to run" in run("--until", "database")


def test_a_snakemake_without_its_rate_limiter_still_runs(scratch):
    parent = f"include: {str(PROJECT / 'Snakefile')!r}\n\nonstart:\n"
    parent += "    scheduler, workflow.scheduler = workflow.scheduler, None\n"
    parent += "    begin()\n    workflow.scheduler = scheduler\n"
    Path("Snakefile").write_text(parent)
    options = ["all", "--cores", "1", "--force-use-threads", "--until", "simulate"]
    assert "1 job to run" in snakemake(*options, "--configfile", write_campaign(SMALL))


def test_without_fcntl_collect_advises_wsl(scratch):
    write_campaign(SMALL)
    script = "import sys; sys.modules['fcntl'] = None; from stepstress.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", script, "collect"], capture_output=True, text=True)
    assert done.returncode == 2 and "WSL" in done.stderr and "Traceback" not in done.stderr


def test_a_run_starts_snakemake_without_loading_the_numerical_code():
    script = "import sys, stepstress.cli, stepstress.campaign.launch; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_looking_never_imports_numba(finished):
    weibull = {"name": "w", "model": "weibull", "n": 20, "changes": [5], "stress": [1, 2], "use": 1}
    weibull |= {"law": "power", "truth": {"intercept": 2, "slope": -1, "shape": 2}, "replicates": 5}
    write_campaign(weibull, path="other.yaml")
    for arguments in (["--help"], ["query", "SELECT 1"], ["run", "other.yaml", "-n"]):
        imports = command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
        assert re.search(r"\| +stepstress$", imports, re.MULTILINE)
        assert not re.search(r"\| +numba$", imports, re.MULTILINE)
