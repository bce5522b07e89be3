"""The tables that labs keep, each in labs/ and written again another way, through to the number.

The data are made up. The results are from R's survreg, or a likelihood written from its definition.
"""

import csv
import re

import numpy as np
import pytest

import stepstress
from stepstress import InputError, LifeTest
from tests.io.kinds import LABS, fit

WEIBULL = {"model": "weibull", "interval": "wald"}
VOLTS = WEIBULL | {"law": "volts=power", "use": 12}
HEAT = WEIBULL | {"law": "celsius=arrhenius", "use": 30}
READOUTS = WEIBULL | {"law": ["Temp=arrhenius", "Voltage=power"], "use": ["Temp=85", "Voltage=25"]}


@pytest.fixture
def lab(tmp_path):
    """The path of one of the files in labs/, or of a new file with this text."""

    def lab(content):
        if "\n" not in content:
            return LABS / content
        path = tmp_path / f"table{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(content, encoding="utf-8")
        return path

    return lab


def forms(*contents):
    ids = [content.partition("\n")[0][:30] for content in contents]
    return pytest.mark.parametrize("content", contents, ids=ids)


def near(value):
    """Six digits are given, the last of which may be a unit out."""
    return pytest.approx(value, rel=5e-6)


def rewritten(name, header, line):
    """One of labs/ with another header, and `line(*cells)` for each row, last first."""
    _, *rows = csv.reader((LABS / name).read_text(encoding="utf-8").splitlines())
    return "\n".join([header, *(line(*row) for row in reversed(rows))]) + "\n"


@forms(
    "two-profiles-minutes.csv",
    "Oven programmes\n\nName;From (s);To (s);Volts\nlow;0;7200;20\n;7200;14400;26\n;14400;21600;32\n"
    "high;0;7200;26\n;7200;14400;32\n;14400;21600;38\n",
    "profile,hold,volts\n" + "".join(f"{'low' if i < 3 else 'high'},120 min,{v} V\n" for i, v in enumerate((20, 26, 32, 26, 32, 38))),
    rewritten("two-profiles-minutes.csv", "profile,end,Unit,volts", lambda p, d, v: f"{p},{20 * (int(v) - (14 if p == 'low' else 20))},min,{v}"),
    "profile,start_h,duration_min,volts\n" + "".join(f"{'low' if i < 3 else 'high'},{2 * (i % 3)},120,{v}\n" for i, v in enumerate((20, 26, 32, 26, 32, 38))) + "Total,,720,\n",
)  # fmt: skip
def test_profiles_are_converted_to_the_datas_unit(lab, content):
    run = fit(lab("two-profiles-hours.csv"), VOLTS, profiles=lab(content)).quiet()
    assert (run.value(parameter="slope"), run.value()) == (near(-3.35595), near(30.9374))
    assert re.search("is converted from (min|s) to h", run.remarks)


def test_data_that_state_no_unit_have_the_profiles_or_the_one_given(lab):
    data = lab(
        rewritten("two-profiles-hours.csv", "time,status,profile", lambda *row: ",".join(row))
    )
    keys = VOLTS | {"profiles": lab("two-profiles-minutes.csv")}
    assert fit(data, keys, time_unit="hours").value() == near(30.9374)
    in_minutes = rewritten("two-profiles-hours.csv", "time,status,profile", lambda t, s, p: f"{float(t) * 60},{s},{p.upper()}")  # fmt: skip
    result = stepstress.fit(lab(in_minutes), "weibull", profiles=keys["profiles"], law="power", use=12)  # fmt: skip
    assert result.get("life(0.1)").estimate == near(60 * 30.9374)
    assert "times in min" in str(result)


def test_a_time_unit_that_is_not_the_datas_converts_nothing(lab):
    keys = VOLTS | {"profiles": lab("two-profiles-minutes.csv"), "time_unit": "days"}
    run = fit(lab("two-profiles-hours.csv"), keys).warned("no time is converted to days")
    assert run.value() == near(30.9374)


@pytest.mark.parametrize("heading", ["Duration (cycles)", "Duration (100 h)"])
def test_units_that_cannot_be_converted_are_refused(lab, heading):
    profiles = lab(f"{heading},volts\n2,20\n2,26\n2,32\n")
    fit(lab("steps-hours.csv"), VOLTS, profiles=profiles).refused("cannot be converted to h")


def test_converted_steps_end_at_the_times_that_the_data_have(lab):
    profiles = lab("Duration (min),volts\n" + "".join(f"20,{20 + step}\n" for step in range(18)))
    result = stepstress.fit(lab("steps-hours.csv"), "weibull", profiles=profiles, law="power")
    assert result.design.profiles[0].bounds[::3].tolist() == [0, 1, 2, 3, 4, 5, 6]


def test_a_profile_with_a_unit_and_no_stress_is_refused(lab):
    profiles = lab("duration,unit\n2,min\n3,min\n")
    fit(lab("steps-hours.csv"), VOLTS, profiles=profiles).refused("one for each stress")


def test_a_unit_that_is_not_known_draws_a_warning(lab):
    profiles = lab("Duration (m),volts\n120,20\n120,26\n120,32\n")
    run = fit(lab("steps-hours.csv"), VOLTS, profiles=profiles)
    assert "'Duration (m)' has no known unit, and is taken to be in h" in run.said


def test_minutes_and_seconds_are_not_taken_for_hours(lab):
    data = rewritten("steps-hours.csv", "Time (mm:ss),status", lambda t, s: f"{int(float(t))}:{round(float(t) % 1 * 60):02},{s}")  # fmt: skip
    profiles = lab("Duration (s),load\n120,110\n120,140\n120,180\n")
    assert fit(lab(data), WEIBULL, profiles=profiles, law="power", use=100).value() == near(3.73278)


def test_the_two_ends_of_an_interval_may_differ_in_unit(lab):
    read = stepstress.read(lab("Last inspected (days),Time (h)\n0,24\n1,72\n"))
    assert (read, read.time_unit) == (LifeTest([24, 72], lower=[0, 24]), "h")


def test_a_profile_in_service_is_converted_to_the_fits_units(lab):
    result = stepstress.fit(lab("fahrenheit.csv"), "weibull", law={"Temp": "arrhenius"}, use=104)
    same = result.life(profile={"duration": [6000, None], "Temp": [122, 104]})
    other = result.life(profile={"duration (days)": [250, None], "Temp (C)": [50, 40]})
    assert other.estimate == pytest.approx(same.estimate, rel=1e-12)
    assert "converted from celsius to fahrenheit" in str(other)


@forms(
    *("profile-name-case.csv", "profile-name-case-durations.csv"),
    "Pattern;Dwell;volts\nlow;2;20\nlow;2;26\nlow;;32\nhigh;2;26\nHigh;2;32\nhigh;;38\n",
)
def test_one_profile_spelt_two_ways(lab, content):
    run = fit(lab("two-profiles-hours.csv"), VOLTS, profiles=lab(content))
    run.refused("'[Hh]igh' is also spelt '[Hh]igh'")
    mended = lab(lab(content).read_text().replace("High", "high"))
    assert run.follow(profiles=mended).value() == near(30.9374)


def test_a_slip_in_a_profiles_name_draws_a_warning(lab):
    content = lab("profile-name-case-durations.csv").read_text().replace("High", "hihg")
    run = fit(lab("two-profiles-hours.csv"), VOLTS, profiles=lab(content))
    run.warned("'hihg', which has one row. If that is a step of 'high'")


def test_modes_that_differ_only_in_case_are_one(lab):
    content = "hours,mode\n5,Crack\n7,crack\n9,leak\n12,CRACK\n"
    result = stepstress.fit(lab(content), "exponential", mode="crack")
    assert result.get("mean1").estimate == pytest.approx(11, rel=1e-14)


@forms("profile-fahrenheit.csv", "start,end,Temp\n0,2,180 °F\n2,4,220 °F\n4,6,260 °F\n")
def test_a_profile_in_fahrenheit(lab, content):
    keys = WEIBULL | {"profiles": lab(content), "law": "Temp=arrhenius", "use": 100}
    assert fit(lab("steps-hours.csv"), keys).value(parameter="activation_energy") == near(0.239039)
    run = fit(lab("steps-hours.csv"), keys, temperature="celsius").refused("is in fahrenheit")
    assert run.follow("temperature").value(parameter="activation_energy") == near(0.239039)


@pytest.mark.parametrize(
    ("content", "name", "energy", "life"),
    [
        ("fahrenheit-in-cells.csv", "temperature", 0.539111, 15933.6),
        (rewritten("fahrenheit-in-cells.csv", "Oven;Life;State", lambda t, s, f: f"{f[:-1]} ℉;{t};{s}"), "Oven", 0.539111, 15933.6),
        ("fahrenheit.csv", "Temp", 0.551799, 17535.5),
        (rewritten("fahrenheit.csv", "Tj [F]\thours\tstatus", lambda t, s, f: f"{f}\t{t}\t{s}"), "Tj", 0.551799, 17535.5),
    ],
    ids=["cells", "signs", "heading", "letter"],
)  # fmt: skip
def test_data_in_fahrenheit(lab, content, name, energy, life):
    keys = WEIBULL | {"law": f"{name}=arrhenius", "use": 104}
    advised = fit(lab(content), keys, temperature="celsius").refused("is in fahrenheit")
    for run in (fit(lab(content), keys), advised.follow("temperature")):
        assert (run.value(parameter="activation_energy"), run.value()) == (near(energy), near(life))


@forms("profile-percent.csv", "Load;Hold\n110 %;2\n140,0 %;2\n180 %;2\n")
def test_per_cents_in_a_profile(lab, content):
    run = fit(lab("steps-hours.csv"), WEIBULL, profiles=lab(content), law="load=power", use=100)
    assert (run.value(parameter="slope"), run.value()) == (near(-2.06045), near(3.73277))


@pytest.mark.parametrize("values", [("110%", "1.4", "180%"), ("20 V", "0.026 kV", "32 V")])
def test_a_stress_in_two_units_is_refused(lab, values):
    profiles = lab("duration,load\n" + "".join(f"2,{value}\n" for value in values))
    run = fit(lab("steps-hours.csv"), WEIBULL, profiles=profiles, law="power", use=100)
    run.refused("row 3: .* in one unit")


@forms("profile-test-time.csv", "Hours;Volts\n1;20\n2;26\n3;32\n")
def test_a_profiles_time_that_may_not_be_a_duration(lab, content):
    run = fit(lab("steps-hours.csv"), VOLTS, profiles=lab(content))
    heading = re.search("is column '(.*?)' how long each segment lasts", run.said)[1]
    run = run.follow(profiles=lab(lab(content).read_text().replace(heading, "duration")))
    assert (run.value(parameter="slope"), run.value()) == (near(-4.2316), near(58.9402))


@forms("profile-header-words.csv", "Duration,Initial VOLTS,Final volts\n2,20,20\n4,20,36\n")
def test_a_stress_spelt_two_ways_in_a_profiles_header(lab, content):
    run = fit(lab("steps-hours.csv"), VOLTS, profiles=lab(content))
    assert (run.value(parameter="slope"), run.value()) == (near(-2.86638), near(12.2719))


@forms(
    "ramp-and-area.csv",
    rewritten("ramp-and-area.csv", "Area (cm2);Rate;Time (ms)", lambda t, p, a: f"{a};{p.title()};{float(t) * 1000:g}"),
)  # fmt: skip
def test_a_ramp_beside_a_stress_in_the_data(lab, content):
    keys = WEIBULL | {"law": ["kv=power", "area=power"], "use": ["kv=15", "area=4"]}
    profiles = lab(lab("ramp-profiles.csv").read_text().replace("start,end", "start (s),end (s)"))
    run = fit(lab(content), keys, profiles=profiles).quiet()
    assert run.value(parameter="slope(kv)") == near(-9.55095)
    assert run.value(parameter="slope(area)") == near(-1.02026)
    assert run.value(parameter="shape") == near(1.73934)
    assert run.value() == near(1294.95 * (1000 if "(ms)" in content else 1))


def test_a_stress_in_the_data_that_follows_the_steps_draws_a_warning(lab):
    content = rewritten("steps-hours.csv", "hours,status,rh", lambda t, s: f"{t},{s},{60 + 20 * (float(t) > 4)}")  # fmt: skip
    keys = {"changes": 4, "stress": "volts=20,30", "law": ["volts=power", "rh=power"]}
    assert "'rh' is taken to be the same all through" in fit(lab(content), WEIBULL | keys).said


@forms("all-failed.csv", "Hours,Failures\n70,1\n40,2\n20,2\n10,1\n")
def test_the_end_of_the_profile_is_an_inspection(lab, content):
    keys = WEIBULL | {"profiles": lab("all-failed-profile.csv"), "law": "power", "use": 1}
    intervals = fit(lab("lower,upper,count\n0,10,1\n10,20,2\n20,40,2\n40,70,1\n"), keys)
    assert fit(lab(content), keys, inspections="10,20,40").value() == intervals.value()


@pytest.mark.parametrize("name", ["Freq", "n", "Weight", "Rank", "Mode"])
@pytest.mark.parametrize("heat", ["Tmax (C)", "Tmax_degC"])
def test_a_stress_that_the_law_names_is_nothing_else(lab, name, heat):
    def life(content, rate, heat):
        laws = [f"{heat}=arrhenius", "dT=power", f"{rate}=power"]
        uses = [f"{heat}=60", "dT=40", f"{rate}=2"]
        return fit(lab(content), WEIBULL, law=laws, use=uses).value()

    content = lab("thermal-cycling.csv").read_text().replace("cpd", name).replace("Tmax (C)", heat)
    assert life(content, name, heat) == life("thermal-cycling.csv", "cpd", "Tmax")


@pytest.mark.parametrize(("heat", "bias"), [("Temp C", "Bias V"), ("Temp (C)", "Bias (V)")])
def test_stresses_with_spaces_in_their_names(lab, heat, bias):
    content = lab("two-stresses-spaced-names.csv").read_text()
    content = content.replace("Temp C", heat).replace("Bias V", bias)
    laws, uses = [f"{heat}=arrhenius", f"{bias}=power"], [f"{heat}=40", f"{bias}=3"]
    run = fit(lab(content), WEIBULL, law=laws, use=uses)
    assert run.value(parameter=f"activation_energy({heat})") == near(0.576088)
    assert (run.value(parameter=f"slope({bias})"), run.value()) == (near(-2.03529), near(20762.1))


@forms("one-stress-level.csv", "Life\n1000+\n310\n1000+\n520\n640\n790\n930\n1000+\n")
def test_one_stress_needs_no_law(lab, content):
    run = fit(lab(content), WEIBULL).quiet()
    assert (run.value(parameter="shape"), run.value()) == (near(2.45271), near(399.196))


@forms(
    *("readouts-down.csv", "readouts-across.csv"),
    rewritten("readouts-across.csv", "HTOL\nCell;Fails @1000h;Fails @500h;Fails @168h;0 h;SS;Voltage;Temp (C)", lambda t, v, n, a, b, c: f"{t}/{v};{c};{b};{a};0;{n};{v};{t}") + "Total;53;55;18;0;462;;\n",
    rewritten("readouts-across.csv", "Temp (C),Voltage,Duration,Tested,168 hrs,500 hrs,1000 hrs", lambda t, v, *counts: ",".join([t, v, "1000", *counts])),
    rewritten("readouts-across.csv", "n\tTemp\tVoltage\t24\t168\t500\t1000\n\t°C\tV\th\th\th\th", lambda t, v, n, a, b, c: f"{n}\t{t}\t{v}\tn/a\t{a}\t{b}\t{c}"),
)  # fmt: skip
def test_a_column_for_each_readout(lab, content):
    run = fit(lab(content), READOUTS).quiet()
    assert run.rows[0]["n"] == 462
    assert (run.value(parameter="shape"), run.value()) == (near(1.47358), near(859868))


@pytest.mark.parametrize("seed", range(20))
def test_readouts_hold_what_each_unit_was_found_to_do(lab, seed):
    random = np.random.default_rng(seed)
    readouts = np.sort(random.choice(np.arange(10, 500), random.integers(1, 6), replace=False))
    edges, order = np.append(0, readouts), random.permutation(len(readouts))
    lines, units = ["tested," + ",".join(f"{time} h" for time in readouts[order])], []
    for _ in range(random.integers(1, 5)):
        lives = random.exponential(300, random.integers(1, 30))
        totals = (lives[:, None] <= readouts).sum(axis=0)
        lines.append(",".join(map(str, [len(lives), *totals[order]])))
        for found in np.searchsorted(readouts, lives):
            units.append((edges[found], edges[min(found + 1, len(readouts))]))
    test = stepstress.read(lab("\n".join(lines)), counts="running")
    lower = test.time if test.lower is None else test.lower
    read = np.repeat(np.column_stack([lower, test.time]), test.count, axis=0)
    assert sorted(map(tuple, read)) == sorted(units)


def test_readouts_that_may_be_running_totals(lab):
    def totals(t, v, n, *counts):
        return ",".join([t, v, n, *map(str, np.cumsum(list(map(int, counts))))])

    content = rewritten("readouts-across.csv", "Temp (C),Voltage,Qty,168 h,500 h,1000 h", totals)
    run = fit(lab(content), READOUTS)
    assert run.refused("may be running totals").follow("counts").value() == near(859868)
    fit(lab("readouts-across.csv"), READOUTS, counts="running").refused("row 2: .* total falls")
    run.follow(counts="new").refused("more units failed than column 'Qty'")


def test_a_group_that_stopped_early_survived_its_last_readout(lab):
    content = "tested,100 h,200 h,400 h\n10,2,1,n/a\n5,0,NA,1\n"
    expected = LifeTest([100, 200, 200, 400, 400], list("FFSFS"), [2, 1, 7, 1, 4], lower=[0, 100, 200, 100, 400])  # fmt: skip
    assert stepstress.read(lab(content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("tested,100 h,200 h\n10,2,\n10,3,1\n", "row 2: column '200 h' has no count; write 0"),
        ("tested,100 h,200 h\n10,2,-\n10,3,1\n", "row 2: column '200 h' has no count"),
        ("tested,100 h,200 h\n10,3,1\n10,NA,NA\n", "row 3: the row was never read"),
        ("tested,100 h\n0,0\n", "row 2: the count is 0"),
        ("tested,100 h (% failed),200 h (% failed)\n50,4,2\n", "must count the units that failed"),
        ("tested,100 h,200 h,removed\n10,3,1,2\n", "does not say when units were taken off"),
        ("tested,100 h,100 h\n10,3,1\n", "the same time"),
        ("tested,100 h,7 days\n10,3,1\n", "in one unit"),
        ("celsius,100 h,200 h\n85,3,1\n", "head it 'tested'"),
        ("part,100 h,200 h\n1,0.3,0.5\n2,0.2,0.6\n", "degradation is not supported"),
        ("n,100 h,200 h\n1,0.3,0.5\n2,0.2,0.6\n", "row 2: .*degradation is not supported"),
    ],
)
def test_doubtful_readouts_are_refused(lab, content, message):
    with pytest.raises(InputError, match=message):
        stepstress.read(lab(content))


def test_the_units_of_a_row_of_readouts_under_an_unknown_heading(lab):
    content = lab("readouts-across.csv").read_text().replace("Sample size", "kpl")
    run = fit(lab(content), READOUTS).refused("name it in `count_column`")
    assert run.follow(count_column="kpl").value() == near(859868)


@forms(
    "one-shot.csv",
    rewritten("one-shot.csv", "Failures;Sample size;Age (days);celsius", lambda d, c, n, f: f"{f};{n};{d};{c}") + "Sum;72;;\n",
    rewritten("one-shot.csv", "celsius,t,n,dead", lambda d, c, n, f: f"{c},{d},{n},{f}"),
    rewritten("one-shot.csv", "celsius,days,Units tested,Rejects", lambda d, c, n, f: f"{c},{d},{n},{f}"),
    rewritten("one-shot.csv", "celsius,days,tested,passed,failed", lambda d, c, n, f: f"{c},{d},{n},{int(n) - int(f)},{f}"),
)  # fmt: skip
def test_units_that_were_inspected_once(lab, content):
    run = fit(lab(content), HEAT).warned("each row is taken to be other units")
    assert run.rows[0]["n"] == 72
    assert run.value(parameter="activation_energy") == near(0.459223)
    assert (run.value(parameter="shape"), run.value()) == (near(1.62005), near(128.191))
    assert run.follow("counts").quiet().value() == run.value()


def test_the_units_tested_under_an_unknown_heading(lab):
    content = lab("one-shot.csv").read_text()
    fit(lab(content.replace("tested", "kpl")), HEAT).refused("found among, head that 'tested'")


def test_tested_counts_that_are_not_one_inspection_each(lab):
    with pytest.raises(InputError, match="'tested' falls by the failures"):
        stepstress.read(lab("hours,tested,failed\n168,77,2\n500,75,3\n1000,72,4\n"))
    with pytest.raises(InputError, match="row 3: 13 units failed, more than were tested"):
        stepstress.read(lab("hours,tested,failed\n168,12,2\n500,12,13\n"))
    each_unit = "hours,failed,sample size\n5,1,3\n7,1,3\n9,0,3\n"
    assert stepstress.read(lab(each_unit)) == LifeTest([5, 7, 9], [1, 1, 0])
    whole_test = lab("hours,failures,sample size\n10,2,20\n30,3,20\n")
    result = stepstress.fit(whole_test, "exponential", n=20, end=30)
    assert result.get("mean1").estimate == pytest.approx((2 * 10 + 18 * 30) / 5, rel=1e-14)


def test_a_code_for_left_censoring(lab):
    run = fit(lab("left-code.csv"), VOLTS, time_column="x", status_column="c")
    run.warned("-1 is taken to mark a failure before its time")
    for same in (run, run.follow("failed").quiet(), run.follow(survived=1).quiet()):
        assert (same.value(parameter="shape"), same.value()) == (near(0.623114), near(769.587))
    letters = rewritten("left-code.csv", "Hours;State;Qty;volts", lambda x, c, n, v: f"{x};{'FSL'[int(c)]};{n};{v}")  # fmt: skip
    run = fit(lab(letters), VOLTS).refused("`failed_before` to any that marks")
    assert run.follow(failed_before="L").quiet().value() == near(769.587)
    run.follow(failed_before="X").refused("`failed_before` is 'x', which column 'State' never is")


@forms(
    "column-per-stress.csv",
    "Bake test\nNo;170 °C;150 °C;130 °C;\n1;250;760;2100;\n2;330;940;2650;\n3;410;1180;3300;\n4;-;1420;3900;\n",
)  # fmt: skip
@pytest.mark.parametrize("law", ["arrhenius", "oven=arrhenius"])
def test_a_list_of_times_for_each_stress(lab, content, law):
    run = fit(lab(content), {"model": "lognormal", "law": law, "use": 90, "interval": "wald"})
    assert run.value(parameter="activation_energy") == near(0.838647)
    assert (run.value(parameter="sigma"), run.value()) == (near(0.233915), near(31981.2))


def test_a_gap_in_a_list_of_times_is_refused(lab):
    with pytest.raises(InputError, match="row 3: column '20 V' has a gap"):
        stepstress.read(lab("20 V,30 V\n900,100\nn/a,150\n1200,170\n"))


@forms(
    "degradation.csv",
    rewritten("degradation.csv", "Hours;celsius;Wert;Nr", lambda p, c, h, d: f"{h};{c};{d.replace('.', ',')};{p}"),
    rewritten("degradation.csv", "celsius,hours,strength", lambda p, c, h, d: f"{c},{h},{100 - float(d)}"),
    rewritten("degradation.csv", "SN,celsius,hours,Vf", lambda p, c, h, d: f"{p},{c},{int(h) + int(p)},{d}"),
)  # fmt: skip
def test_measurements_are_not_failures(lab, content):
    fit(lab(content), HEAT).refused("holds measurements.* degradation is not supported")


def test_a_measurement_beside_each_failure_is_only_a_warning(lab):
    content = "board,hours,resistance\n1,120,5.1\n1,180,4.2\n1,260,6.3\n2,150,7.4\n2,210,3.5\n2,330,5.6\n"  # fmt: skip
    assert fit(lab(content), WEIBULL).warned("'resistance' .* is not used").rows[0]["n"] == 6


@forms(
    "late-entry.csv",
    rewritten("late-entry.csv", "Start;End;Status;celsius", lambda t, f, e, c: f"{e};{t};{f};{c}"),
)
def test_left_truncation_is_not_supported(lab, content):
    fit(lab(content), HEAT).refused("Had they already aged .* left truncation, which is not supp")


@pytest.mark.parametrize("law", ["supplier=factor", "supplier=power"])
def test_factors_are_not_supported(lab, law):
    run = fit(lab("category.csv"), VOLTS, law=["volts=power", law], use=None)
    run.refused("factors are not supported")


def test_interactions_are_not_supported(lab):
    laws = {"celsius": "arrhenius", "volts": "power"}
    keys = {"law": [f"{name}={law}" for name, law in laws.items()], "interaction": "celsius*volts"}
    fit(lab("interaction.csv"), WEIBULL | keys).refused("interactions are not supported")
    with pytest.raises(InputError, match="interactions are not supported"):
        stepstress.fit(lab("interaction.csv"), "weibull", law=laws, interactions=["volts*volts"])
