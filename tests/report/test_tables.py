import csv
import io
import json
import math

import pytest

from stepstress import InputError
from stepstress.report.formats import as_csv, as_json
from stepstress.report.tables import distinct_stems, write_tables
from stepstress.store.query import Rows
from tests.support import run_directly, study

QUERY = """SELECT column1 AS n, column2 AS omega, column3 AS loss, column4 AS value FROM (VALUES
    (5, 0, 'A', 0.123456), (5, 0, 'B', 9e999), (5, 0.5, 'A', NULL), (10, 0, 'A', 2e-7))"""


def files_of(**layout):
    plan = run_directly(study(replicates=5), tables=[{"name": "t", "values": "value", **layout}])
    return {path.suffix: path.read_text() for path in write_tables(plan) if path.stem == "t"}


def test_a_declared_table_in_all_three_formats(scratch):
    files = files_of(title="Means", query=QUERY, rows="n", columns=["omega", "loss"])
    assert files[".csv"] == "n,omega=0 A,omega=0 B,omega=0.5 A\n5,0.123456,inf,\n10,2e-07,,\n"
    assert files[".md"].splitlines()[4:] == ["| 5 | 0.12346 | inf |  |", "| 10 | 2e-07 |  |  |"]
    assert r" & \multicolumn{2}{c}{omega=0} & \multicolumn{1}{c@{}}{omega=0.5} \\" in files[".tex"]
    assert r"$5$ & $0.12346$ & $\infty$ &  \\" in files[".tex"]
    assert r"$2{\times}10^{-7}$" in files[".tex"]


def test_two_values_for_one_cell_are_an_error_and_not_a_choice(scratch):
    with pytest.raises(InputError, match="table 't': two rows of the query fall in the cell"):
        files_of(query=QUERY, rows="n", columns="omega")


def test_columns_of_one_name_are_an_error_where_one_would_be_lost(scratch):
    with pytest.raises(InputError, match="table 't': 2 columns are named 'value'"):
        files_of(query="SELECT 1 AS value, 2 AS value")
    rows = Rows(["value", "value"], [[1, 2]])
    with pytest.raises(InputError, match="tell them apart with AS"):
        as_json(rows)
    assert as_csv(rows) == "value,value\n1,2\n"


def test_text_stays_text_in_every_format(scratch):
    files = files_of(query=r"SELECT '=A1|<b>\input{x}_%$' AS name, -1.5 AS value", rows="name")
    assert list(csv.reader(io.StringIO(files[".csv"])))[1] == [r"'=A1|<b>\input{x}_%$", "-1.5"]
    assert r"| =A1\|\<b\>\\input{x}\_%\$ | -1.5 |" in files[".md"]
    assert (
        r"=A1\textbar{}\textless{}b\textgreater{}\textbackslash{}input\{x\}\_\%\$ &"
        in files[".tex"]
    )


def test_file_stems_are_safe_and_distinct():
    assert distinct_stems(["a/b", "A b", "..", "é"]) == ["a-b", "A-b-2", "untitled", "é"]


def test_infinity_and_null_survive_json_and_csv():
    rows = Rows(["a", "b"], [[math.inf, None]])
    assert json.loads(as_json(rows), parse_constant=pytest.fail) == [{"a": math.inf, "b": None}]
    assert as_csv(rows) == "a,b\ninf,\n"
