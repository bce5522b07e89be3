"""Kernels are compiled late and once, and never from an outdated source."""

import os
import subprocess
import sys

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
