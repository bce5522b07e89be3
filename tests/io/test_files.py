"""Life tests from text files: what is read, and what is refused."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepstress.data.life_test import LifeTest
from stepstress.errors import InputError
from tests.io.clean import BODY, CLEAN


@pytest.mark.parametrize(
    "content",
    [
        "time,status,count\n" + BODY,
        "TIME (h) , Event , Qty\r\n" + BODY.replace("\n", "\r\n"),
        "CyclesToFailure,is_failed,Number of units\r" + BODY.replace("\n", "\r"),
        "t,delta,quantity\n" + BODY,
        "Failure times\nTest time,4000\nUnits,11\n\nhours,status,count\n\n" + BODY + ",,\n\n",
        "time,status,count\n[h],,\n---,---,---\n" + BODY,
        "time,status,count\n-,-,-\n" + BODY,
        "# rig 4\ntime,status,count\n# first oven\n" + BODY + "#290,1,1\n",
        "time,status,count,\n280.5,1,1,\n1310,1.0,2.0\n4e3,0,8,,\n",
        'id,time,status,count,note\n#1,280.5,F,1,"a, b;\nc"\n#2,"1,310",F,2,5" pipe\n#3,4000,S,8\n',
        "Zeit;Status;Anzahl\n280,5;1;1\n1.310;1;2\n4.000,0;0;8\n",
        "sep=;\ntime;status;count\n280,5;TRUE;1\n1 310;TRUE;2\n4\u202f000;FALSE;8\n",
        "time;status;count\n280.5;failed;1\n1'310;Failed.;2\n4'000;censored;8\n",
        "Time, h\tState F or S\tNumber in State\n280,5\tF\t1\n1310\tF\t2\n4000\tS\t8\n",
        "| time | status | count |\n|---|---|---|\n|280.5|1|1|\n|1310|1|2|\n|4000|0|8|\n",
        "# time status count\n" + BODY.replace(",", " "),
        "Time (h) status count\n" + BODY.replace(",", " "),
        "Time to failure   Status   Count\n 280.5   F   1\n1310     F   2\n4000  not failed  8\n",
        "time,censored,count\n280.5,no,1\n1310,FALSE,2\n4000,yes,8\n",
        "time,censored (1 = yes),count\n280.5,0,1\n1310,0,2\n4000,1,8\n",
        "time,status (0 = failed),count\n280.5,0,1\n1310,0,2\n4000,1,8\n",
        'time,"status (1 censored, 2 dead)",count\n280.5,2,1\n1310,2,2\n4000,1,8\n',
        "time,failures (>20% drop),survivors (still running)\n280.5,1,0\n1310,2,\n4000,,8\n",
        "time,status,count (documented)\n" + BODY,
        "time,# failed,# survivors\n280.5,1,0\n1310,2,\n4000,,8\n",
        "time,Pass/Fail,count\n280.5,fail,1\n1310,fail,2\n4000,pass,8\n",
        "time,failed,count\n280.5,T,1\n1310,T,2\n4000,F,8\n",
        "time,failures,survivors\n280.5,1,0\n1310,2,\n4000,,8\n",
        "Time,Hours,status,count\n9:30,280.5,1,1\n9:45,1310,1,2\n10:00,4000,0,8\n",
        "time,status,count,Freq (Hz),Damage\n280.5,1,1,1,total\n1310,1,2,1,part\n4000,0,8,2,\n",
        "time,status,count\n\uff12\uff18\uff10\uff0e\uff15,\uff26,1\n\u200b1310,F,2\n4000\xa0,S,8\n",
    ],
)
def test_each_form_gives_the_clean_result(read, content):
    assert read(content) == CLEAN


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (BODY, {"time_column": 1, "status_column": "2", "count_column": 3}),
        (
            "a,b,c\n" + BODY,
            {"time_column": "A", "status_column": "b", "count_column": "c", "failed": 1},
        ),
        ("Lot,7\nwear (um),status,count\n" + BODY, {"time_column": "wear"}),
        ("time,censored,count\n" + BODY, {"failed": 1}),
        ("time,censored,count\n280.5,0,1\n1310,0,2\n4000,1,8\n", {"failed": "0"}),
        ("time,status,count\n280.5,C,1\n1310,C,2\n4000,S,8\n", {"failed": "C"}),
        ("time,status,count\n280.5,x,1\n1310,X,2\n4000,,8\n", {"failed": "x"}),
        ("time,status,count\n280.5,no,1\n1310,no,2\n4000,yes,8\n", {"failed": False}),
        ("time;status;count\n280,500;1;1\n1310;1;2\n4000;0;8\n", {"decimal": ","}),
    ],
)
def test_options_settle_what_the_file_leaves_open(read, content, options):
    assert read(content, **options) == CLEAN


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("0.140\n1.324\n5.002\n", [0.14, 1.324, 5.002]),
        ("time\n1.324\n5.002\n6\n", [1.324, 5.002, 6]),
        ("unit,time\n1,1.324\n2,400\n", [1.324, 400]),
        ('Fans\n""\ntime\n12\n7', [12, 7]),
        ("Bearing 6204\n\n12\n7", [12, 7]),
        ("time\n0,140\n1,324\n", [0.14, 1.324]),
        ("Time, h\n12,5\n13,25\n", [12.5, 13.25]),
        ("Failure time\n1 250\n2 300\n", [1250, 2300]),
        ("id time\n1 250\n2 300\n", [250, 300]),
        ("cycles\n560,000\n1,930,000\n", [560_000, 1_930_000]),
        ("cycles\n560.000\n1.930.000\n", [560_000, 1_930_000]),
        ('"5,60,000"\n"19,30,000"\n', [560_000, 1_930_000]),
        ("No,time,step\n1,5,1\n2,6,1\n3,7,2\n4,8,2\n5,9,3\n", [5, 6, 7, 8, 9]),
        ("Hours,Vibration test level,Remaining capacity\n5,1,80\n6,2,70\n7,3,60\n", [5, 6, 7]),
        ("time,failure mode\n5,fan not working\n6,short\n7,open\n", [5, 6, 7]),
        ("time,V\n5,2\n6,2\n7,3\n", [5, 6, 7]),
        ("n,time\n1,5\n2,6\n3,7\n4,8\n5,9\n", [5, 6, 7, 8, 9]),
        ('"","time"\n"1",5\n"2",6\n', [5, 6]),
    ],
)
def test_times_alone(read, content, times):
    assert read(content) == LifeTest(times)


def test_counts_under_other_headings(read):
    assert read("time,n\n5,1\n6,1\n7,3\n") == LifeTest([5, 6, 7], count=[1, 1, 3])
    assert read("time,failures\n5,0\n6,2\n") == LifeTest([5, 6], count=[0, 2])
    assert read("time,failed,censored\n5,0,1\n6,1,0\n7,1,0\n") == LifeTest([5, 6, 7], [0, 1, 1])
    progressive = LifeTest([5, 5, 6, 7, 7], [1, 0, 1, 1, 0], [1, 2, 1, 1, 4])
    assert read("time,failed,removed\n5,1,2\n6,1,0\n7,1,4\n") == progressive


def test_a_rank_without_a_time_is_a_missing_rank(read):
    test = read("rank,time\n1,\n2,12\n3,-\n4,19\n5,\u2013\n")
    assert test == LifeTest([12, 19], rank=[2, 4], last_rank=5)
    assert (test.n, test.locate(1)[-5:]) == (5, "row 5")


def test_remarks_account_for_every_row_and_column(read):
    test = read("Fan test\nid;hours;event\nA;1,5;F\n\n# oven\nB;2;S\n")
    assert test.remarks == (
        "skipped row 1 above the header: 'Fan test'",
        "skipped as comments: row 5",
        "skipped as blank: row 4",
        "time from column 'hours', status from column 'event' ('F' = failed; 'S' = survived)",
        "numbers have a decimal comma",
        "ignored column 'id'",
    )
    assert test.locate(1).endswith("life.csv, row 6")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("time,status\n", "no rows of data"),
        ("hello\nworld\n", "no row holds a number"),
        ('time\n980\n"1,250"\n', "row 3: '1,250' may mean 1.25 or 1250; set the option `decimal`"),
        ("time;status\n1.250;1\n", "row 2: '1.250' may mean 1.25 or 1250"),
        ("time\n980\n1.250\n", "row 3: '1.250' may mean"),
        ("time\tvolts\n1.250\t2,5\n", "row 2: '1.250' may mean"),
        ("time\n1.5\n2,5\n", "row 3: the time '2,5' does not fit the decimal point"),
        ("time\n280,1\n400,0\n", "row 2: '280,1' may be a time and a status"),
        ("280,1\n400,0\n", "one number or several columns"),
        ("280,F\n400,S\n", "2 columns and no header"),
        ("time,status\n980,1\n1,250,1\n", "row 3: the row has 3 cells, but the header has 2"),
        ("time,note\n980,\n1,250,\n", "row 3: the row has 3 cells, but the header has 2"),
        ("id time volts\n1 5 2\n2 3\n", "row 3: the row has 2 cells, but the header has 3"),
        ("time,status\n,1\n5,1\n", "row 2: the time is blank"),
        ("id,time\nA,5\nB,\n", "row 3: the time is blank"),
        ('time\n5\n""\n6\n', "row 3: the time is blank"),
        ("time\n5\n\n\u22123\n", "row 4: the time is -3"),
        ("time\n1e999\n", "row 2: the time is inf"),
        ("28O\n310\n", "row 1: the time '28O' is not a number"),
        ("n/a\n310\n", "row 1: the time 'n/a' is not a number"),
        ("time\n5\n#N/A\n", "row 3: the time '#N/A' is not a number"),
        ("time\n5\n10\xb3\n", "row 3: the time '10\xb3' is not a number"),
        ("time\n5 h\n30 min\n", "row 3: .* one unit"),
        ("time\n5\n12:30\n", "row 2: .*'5' is not a duration such as '12:30'"),
        ("time,unit\n5,h\n30,min\n", "column 'unit' .* mixes units"),
        ("id,time\nA,5\nB,6\nTotal,12\n", "row 4: 'Total' marks a summary"),
        ("time,\n5,\n6,\n5.5,mean\n", "row 4: 'mean' marks a summary"),
        ("time\n1\n2\n3\n4\n5\n15\n", "row 7: this time is the sum"),
        ("5,1\ntime,status\n6,1\n", "row 1: this looks like data"),
        ("time,status\n5,1\ntime,status\n6,1\n", "row 3: the time 'time' is not a number"),
        ("id,time\nA,5\n#B,6\n", "row 3: this may be a comment or a unit"),
        ('time,note\n5,"\n6,"\n7,\n', "row 2: a quotation mark"),
        ("time,censored\n5,0\n6,1\n", "row 2: .* whether '0' means failed or survived"),
        ("time,result\n5,1\n6,0\n", "set the option `failed`"),
        ("time,status (1 = gone)\n5,1\n6,0\n", "set the option `failed`"),
        ("time,failed\n5,1\n6,4\n", "if it counts failures, set the option `count_column`"),
        ("time,failures,survivors\n1,1,20\n2,1,19\n3,4,18\n4,6,14\n", "those still on it"),
        ("time,failures,passed\n1,0,10\n2,1,9\n3,3,7\n4,6,4\n", "those still on it"),
        ("time,failures (cumulative)\n5,1\n7,3\n", "not a total or a share"),
        ("time,status,count (%)\n5,F,10\n7,S,90\n", "not a total or a share"),
        ("time,failures,remaining\n5,1,19\n7,4,15\n", "units still on test"),
        ("time,failures,At risk\n5,1,20\n7,4,19\n", "units still on test"),
        ("time,status,samples\n5,F,2\n6,F,1\n7,S,6\n", "may give the number of units"),
        ("time,status,#\n5,F,2\n6,F,2\n7,S,6\n", "may give the number of units"),
        ("Step,#,Hours\n1,1,10\n1,2,12\n2,1,20\n", "may give the number of units"),
        ("time,% failures\n5,10\n7,30\n", "not a total or a share"),
        ("time,failures (total)\n5,2\n7,3\n", "not a total or a share"),
        ("time,failures,good\n10,1,19\n20,3,16\n30,7,9\n", "units still on test"),
        ("time,total failed\n5,2\n7,3\n", "counts units"),
        ("time,remarks\n5,short\n6,open\n7,still working\n", "may tell failures from survivors"),
        ("Hours at stress,step,status\n5,1,F\n", "set the option `time_column`"),
        ("time,status\n5,1\n6,\n", "row 3: the status in column 'status' is blank"),
        ("time,status\n5,F\n6,faild\n", "row 3: unknown status 'faild'"),
        ("time,status\n5,1\n6,2\n", "row 3: unknown status '2'"),
        ("time,status,count\n5,1,\n", "row 2: the count is blank"),
        ("hours,cycles\n5,50\n", "'hours', column 'cycles' could each be the time"),
        ("start time,end time\n5,50\n", "'start time' may be the last inspection"),
        ("time,status,censored\n5,1,no\n", "could each be the status"),
        ("T (K),wear\n300,5\n", "no heading names the times"),
        ("time,ok?\n5,0\n6,1\n7,0\n", "may tell failures from survivors"),
        ("time,note\n5,\n6,still running\n7,\n", "may tell failures from survivors"),
        ("time,failure mode\n5,crack\n6,\n7,short\n", "may tell failures from survivors"),
        ("time,tila\n5,rikki\n6,rikki\n7,ehja\n", "may tell failures from survivors"),
        ("time,status,kpl\n5,1,1\n7,0,8\n", "may give the number of units"),
        ("time,N\n5,2000\n7,3000\n", "may give the number of units"),
        ("time,failures\n5,1\n7,0\n", "0 may mean a survivor or no unit"),
        ("time,survivors\n5,2\n7,3\n", "counts units"),
        ("time,failures,survivors\n5,1,9\n7,2,7\n", "those still on it"),
        ("time,cumulative failures\n5,1\n7,3\n", "counts units"),
        ("suspension time\n5\n", "speaks of survivors"),
        ("order,time\n1,5\n4,7\n", "may give ranks"),
        ("rank,time\n1,5\n1,\n", "row 3: rank 1 is listed twice"),
        ("rank,time,status\n1,5,F\n2,,S\n", "row 3: the time is blank"),
        ("rank,time\n1,\n", "no rank has a time"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01", "not a text file"),
        (b"PK\x03\x04 cut short", "not an xlsx workbook"),
        (b"\xd0\xcf\x11\xe0 old", "save it as xlsx or CSV"),
    ],
)
def test_ambiguous_and_impossible_files_are_refused(read, content, message):
    with pytest.raises(InputError, match=f"life.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_column": "tiem"}, "unknown column 'tiem'; did you mean 'time'"),
        ({"time_column": 1, "count_column": "time"}, "two options name column 'time'"),
        ({"failed": "x"}, "the option `failed` is 'x', but column 'status' holds"),
        ({"failed": "crack"}, "row 3: the option `failed`"),
        ({"failed": 1, "status_column": "none"}, "`failed` does not apply"),
        ({"decimal": ";"}, "must be '.' or ','"),
        ({"sheet": 1}, "`sheet` does not apply"),
        ({"encoding": "klingon"}, "unknown encoding"),
    ],
)
def test_options_that_do_not_fit_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read("time,status\n5,crack\n6,carck\n7,ok\n", **options)


def test_a_doubtful_column_can_be_ignored(read):
    assert read("time,lot\n5,0\n6,1\n", status_column="none") == LifeTest([5, 6])


def test_reading_text_imports_nothing_heavy(read, folder):
    read("time\n5\n")
    script = "import sys, stepstress.io.files as f; f.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, folder / "life.csv"], text=True)
    assert not {"pandas", "python_calamine", "charset_normalizer"} & set(loaded.split())


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    units=st.lists(st.tuples(st.integers(1, 10**9), st.booleans(), st.integers(1, 99)), min_size=1),
    order=st.permutations(range(3)),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    words=st.sampled_from([("0", "1"), ("S", "F"), ("FALSE", "TRUE")]),
)
def test_written_tests_read_back_exactly(read, units, order, delimiter, marks, words):
    rows = [("Time (h)", "Status", "Count")]
    for hundredths, failed, count in units:
        time = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
        rows.append((f'"{time}"' if delimiter in time else time, words[failed], str(count)))
    content = "\n".join(delimiter.join(row[at] for at in order) for row in rows)
    hundredths, failed, count = zip(*units, strict=True)
    assert read(content) == LifeTest(np.divide(hundredths, 100), failed, count)


PIECES = [*',,;\t\n\n\n "#.-()', "time", "status", "count", "rank", "failures", "removed", "F", "h"]
PIECES += ["tested", "Total", "C", "%", "-1", "n/a", "lower"]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*PIECES, "0", "1", "250"]), max_size=25).map("".join))
def test_any_text_is_read_or_refused_by_name(read, content):
    try:
        assert read(content).n > 0
    except InputError as error:
        assert "life.csv" in str(error)
