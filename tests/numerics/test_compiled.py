"""Kernels are compiled late and once, and never from an outdated source."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import stepstress

HEAD = "from stepstress.numerics.compiled import kernel\n"
INNER = HEAD + "@kernel\ndef inner(x):\n    return {} / x\n"
OUTER = HEAD + "from inner import inner\n@kernel\ndef outer(x):\n    return inner(x) + 1\n"
CALL = (
    "from outer import outer; print(outer(2.0), outer(0.0), len(outer._compiled.stats.cache_hits))"
)


@pytest.fixture
def run(tmp_path):
    (tmp_path / "inner.py").write_text(INNER.format(4))
    (tmp_path / "outer.py").write_text(OUTER)

    def run(code, **environment):
        path = os.pathsep.join([str(tmp_path), *(f"{p}/.." for p in stepstress.__path__)])
        environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": ""} | environment
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, env=environment, text=True).split()

    return run


def test_numba_is_not_imported_until_a_kernel_is_called(run):
    code = "import sys, outer, stepstress.models, stepstress.cli; print('numba' in sys.modules)"
    assert run(code) == ["False"]


def test_the_cache_serves_until_a_called_kernel_in_another_file_changes(run, tmp_path):
    assert run(CALL) == ["3.0", "inf", "0"]
    assert run(CALL) == ["3.0", "inf", "1"]
    (tmp_path / "inner.py").write_text(INNER.format(6))
    assert run(CALL) == ["4.0", "inf", "0"]


@pytest.mark.parametrize(("user_cache", "hits"), [("cache", "1"), ("__pycache__/cache", "0")])
def test_kernels_run_where_their_folder_cannot_be_written(run, tmp_path, user_cache, hits):
    (tmp_path / "__pycache__").write_text("A file in the folder's place stops even root.")
    run(CALL, XDG_CACHE_HOME=str(tmp_path / user_cache))
    assert run(CALL, XDG_CACHE_HOME=str(tmp_path / user_cache)) == ["3.0", "inf", hits]


def cached(folder):
    return sorted(folder.glob("__pycache__/*.code"))


def test_damaged_code_is_compiled_again_and_replaced(run, tmp_path):
    run(CALL)
    (file,) = cached(tmp_path)
    whole = file.read_bytes()
    for damaged in (b"", whole[:-9], whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        file.write_bytes(damaged)
        assert run(CALL) == ["3.0", "inf", "0"]
    assert run(CALL) == ["3.0", "inf", "1"]


def test_a_kernel_runs_when_its_code_cannot_be_kept(run, tmp_path):
    full = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
    full += "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert run(full + CALL) == ["3.0", "inf", "0"]
    assert [path.suffix for path in (tmp_path / "__pycache__").iterdir()] == [".lock"]


def test_another_processor_has_code_of_its_own(run, tmp_path):
    run(CALL)
    assert run(CALL, NUMBA_CPU_NAME="generic") == ["3.0", "inf", "0"]
    assert len(cached(tmp_path)) == 2 and run(CALL) == ["3.0", "inf", "1"]


def test_processes_that_start_together_compile_each_mixture_of_types_once(run):
    report = "; print(len(outer._compiled.stats.cache_misses))"
    calls = [f"from outer import outer; print(outer({x})){report}" for x in ("2.0", "2j")] * 2
    with ThreadPoolExecutor(len(calls)) as pool:
        values, compiled = zip(*pool.map(run, calls), strict=True)
    assert values == ("3.0", "(1-2j)") * 2 and sum(map(int, compiled)) == 2
