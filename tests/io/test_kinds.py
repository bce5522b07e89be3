"""Each kind of file that is easily misread, in two or more forms, from `fit` to the right number.

`follow` takes the values of its options from the message itself, so the advice is tested too.
"""

from datetime import datetime, timedelta

import pytest

from tests.io.kinds import (
    CASES,
    OVEN,
    OVEN_B10,
    OVEN_UNITS,
    VOLTS,
    VOLTS_BOUND,
    VOLTS_UNITS,
    fit,
    step_of,
    text,
)

NO_STEPS = {"changes": None, "stress": None}
STARTS, LEVELS = (0, 300, 700), (85, 95, 105)
READOUTS = [(0, 150, 2), (150, 300, 3), (300, 500, 8), (500, 700, 10), (700, 800, 7), (800, 900, 3)]
FAILED_BY_HUNDRED = (1, 1, 2, 3, 3, 4, 3, 7, 6)
RUNOUTS = [(t, t < 900) for t in (130, 266, 385, 470, 552, 640, 715, 748, 783, 822, 851, 880, *[900] * 8)]  # fmt: skip


def near(value):
    """To the digits given."""
    digits = len(str(value).partition(".")[2])
    return pytest.approx(value, abs=0.51 * 10**-digits)


def forms(*contents):
    ids = [content.partition("\n")[0][:30] for content in contents]
    return pytest.mark.parametrize("content", contents, ids=ids)


def rows_of(name):
    return [line.split(",") for line in (CASES / name).read_text().splitlines()[1:]]


def in_step(time):
    return time - STARTS[step_of(time)]


def stamp(hours, form):
    return (datetime(2025, 11, 20, 17, 30) + timedelta(hours=hours)).strftime(form)


@forms(
    *("base.csv", "stress_column.csv", "start_stop.csv", "two_lists.csv"),
    *("kilohours.csv", "right_status.csv", "aligned_tabs.txt"),
    text("Lämpötila;Sarjanumero;time;event", lambda i, t, f: f"{LEVELS[step_of(t)]};{20410 + 713 * i};{t};{f}"),
    text("Megacycles | Outcome", lambda i, t, f: f"{t} | {'exact' if f else 'right censored'}"),
    text("Elapsed\t\tResult", lambda i, t, f: f"{t} h{chr(9) * (1 + i % 2)}{'Fail' if f else 'Pass'}"),
    text('"time" "status"', lambda i, t, f: f'"{i}" {t} {f:d}'),
    text("Suspension times\tFailure times (h)", lambda i, t, f: f"{900 if i == 1 else ''}\t{t}", OVEN_UNITS[:-1]),
    "DUT;From (h);To (h);State;Step\n" + "".join(
        f"D{i};{start};{min(t, stop)};{'F' if f and t <= stop else 'S'};{step + 1}\n"
        for step, (start, stop) in enumerate([(0, 300), (300, 700), (700, 900)])
        for i, (t, f) in enumerate(OVEN_UNITS) if t > start
    ),
)  # fmt: skip
def test_the_oven_test_is_read_in_silence(saved, content):
    run = fit(saved(content), OVEN).quiet()
    assert run.rows[0]["n"] == 16
    assert run.value() == near(OVEN_B10)
    assert run.value(parameter="activation_energy") == near(0.614627)
    assert run.value(parameter="shape") == near(1.99066)


@forms(
    "step_clock.csv",
    text("Phase;hours;status", lambda i, t, f: f"Phase {step_of(t) + 1};{in_step(t)};{f:d}"),
    text("hours,status,K", lambda i, t, f: f"{in_step(t)},{f:d},{LEVELS[step_of(t)] + 273.15}"),
)
def test_times_that_start_again_in_each_step(saved, content):
    run = fit(saved(content), OVEN).refused("contradicts the plan")
    assert run.follow("clock").quiet().value() == near(OVEN_B10)


def test_a_step_clock_under_unknown_headings(saved):
    content = text("vaihe,hours,status", lambda i, t, f: f"{step_of(t) + 1},{in_step(t)},{f:d}")
    run = fit(saved(content), OVEN).warned("'vaihe'.* may be the step")
    assert run.follow("clock").quiet().value() == near(OVEN_B10)
    content = content.replace("vaihe,hours", "vaihe,Time in step")
    run = fit(saved(content), OVEN).refused("no heading names the times")
    assert run.follow("time_column", "clock").quiet().value() == near(OVEN_B10)


def test_a_row_for_each_step_on_the_steps_clock(saved):
    lines = [
        f"{i},{step + 1},{min(t, stop) - start},{f and t <= stop:d}"
        for i, (t, f) in enumerate(OVEN_UNITS)
        for step, (start, stop) in enumerate([(0, 300), (300, 700), (700, 900)])
        if t > start
    ]
    run = fit(saved("\n".join(["unit,step,hours,status", *reversed(lines)])), OVEN)
    assert run.refused("contradicts the plan").follow("clock").quiet().value() == near(OVEN_B10)


@forms(
    "stress_column.csv",
    text("hours,status,Ofen", lambda i, t, f: f"{t},{f:d},{LEVELS[step_of(t)]} °C"),
    text("hours,status,Stage", lambda i, t, f: f"{t},{f:d},{step_of(t)}"),
)
def test_step_lengths_typed_as_change_times(saved, content):
    run = fit(saved(content), OVEN, changes="300,400")
    run.refused("contradicts the plan in rows 6, 7, 8, 9, 10, 11: .* not lengths")
    assert run.follow(changes="300,700").quiet().value() == near(OVEN_B10)


@forms(
    "stress_column.csv",
    text("hours,status,oven_degC", lambda i, t, f: f"{t},{f:d},{LEVELS[step_of(t)]}"),
)
def test_a_heading_in_another_temperature_scale(saved, content):
    run = fit(saved(content), OVEN, temperature="kelvin").refused("is in celsius, not kelvin")
    assert run.follow("temperature").quiet().value() == near(OVEN_B10)


@forms("base.csv", "stress_column.csv")
def test_stresses_in_kelvin_and_a_use_in_celsius(saved, content):
    run = fit(saved(content), OVEN, stress="358.15,368.15,378.15", temperature="kelvin")
    run.warned("looks like celsius.* set `use` to 328.15")
    assert run.follow(use=328.15).quiet().value() == near(OVEN_B10)


@forms(
    *("readouts.csv", "readouts_start_end.csv", "readouts_left_right.csv"),
    "Number in Group\tLast Inspected (Hr)\tState F/S\tTime to State\tSubset ID\n7\t800\tS\t900\t\n"
    + "".join(f"{n}\t{a}\tF\t{b}\t\n" for a, b, n in READOUTS),
    "From (h);To (h);Failed;Suspended\n" + "".join(f"{a};{b};{n};{7 * (b == 900)}\n" for a, b, n in READOUTS),
    "HoursL,HoursU,Weight\n900,.,7\n" + "".join(f"{a or '.'},{b},{n}\n" for a, b, n in READOUTS),
    "lower upper\n" + "900 Inf\n" * 7 + "".join(f"{a or 'NA'} {b}\n" * n for a, b, n in READOUTS),
    "time,time2,event\n" + "900,NA,0\n" * 7 + "150,NA,2\n" * 2 + "".join(f"{a},{b},3\n" * n for a, b, n in READOUTS[1:]),
)  # fmt: skip
def test_inspections_as_other_programs_lay_them_out(saved, content):
    run = fit(saved(content), OVEN).quiet()
    assert run.value() == near(1818.49)
    assert run.value(parameter="activation_energy") == near(0.65181)
    assert run.value(parameter="shape") == near(1.55387)


def test_inspections_under_unknown_headings(saved):
    lines = "".join(f"{a},{b},F\n" * n for a, b, n in READOUTS) + ",900,S\n" * 7
    run = fit(saved("edellinen,hours,status\n" + lines), OVEN).warned("may be an earlier time")
    assert run.follow("lower_column").quiet().value() == near(1818.49)
    run = fit(saved("Start,End,status\n" + lines), OVEN).refused("may be the last inspection")
    assert run.follow("lower_column").quiet().value() == near(1818.49)
    run = fit(saved("hours,status\n" + "".join(f"{b},F\n" * n for _, b, n in READOUTS) + "900,S\n" * 7), OVEN)  # fmt: skip
    assert run.warned("like inspections").follow("inspections").quiet().value() == near(1818.49)


@forms(
    "readouts_100h.csv",
    "Zeit;Status\n" + "900;0\n" * 10 + "".join(f"{100 * k};1\n" * n for k, n in enumerate(FAILED_BY_HUNDRED, 1)),
)  # fmt: skip
def test_failures_counted_at_each_readout(saved, content):
    run = fit(saved(content), OVEN).warned("look like inspections")
    inspected = run.follow("inspect_every").quiet()
    assert inspected.value() == near(7590.6)
    assert inspected.value(parameter="activation_energy") == near(1.0375)
    assert inspected.value(parameter="shape") == near(1.3066)
    assert run.follow("failure_times").quiet().value() == near(593)


SLOW_AND_FAST = (
    "profile,start,end,stress\nslow,0,300,85\nslow,300,700,95\nslow,700,,105\n"
    "fast,0,100,85\nfast,100,250,95\nfast,250,,105\n"
)


def test_two_profiles(saved):
    run = fit(saved("two_profiles.csv"), OVEN).refused("names several profiles.* `profiles`")
    run = run.follow(profiles=saved(SLOW_AND_FAST, "profiles.csv"), **NO_STEPS).quiet()
    assert run.value() == near(1384.70)
    assert run.value(parameter="activation_energy") == near(0.58561)
    assert run.value(parameter="shape") == near(1.67505)


def test_two_profiles_under_an_unknown_heading(saved):
    lines = [f"{name};{time};{status}" for time, status, name in rows_of("two_profiles.csv")]
    run = fit(saved("\n".join(["Kammer;Zeit;Status", *sorted(lines)])), OVEN)
    run.warned("'Kammer' .* splits the units .* `profiles`")
    run = run.follow(profiles=saved(SLOW_AND_FAST, "profiles.csv"), **NO_STEPS)
    assert run.quiet().value() == near(1384.70)


def test_two_patterns_as_jmp_has_them(saved):
    lines = [f"{t},{int(s == 'S')},{1 + (name == 'fast')}" for t, s, name in rows_of("two_profiles.csv")]  # fmt: skip
    patterns = "Pattern ID,Duration,Stress\n1,300,85\n1,400,95\n1,200,105\n2,100,85\n2,150,95\n2,650,105\n"  # fmt: skip
    path, profiles = saved("\n".join(["Time,Censor,Pattern ID", *lines])), saved(patterns, "p.csv")
    run = fit(path, OVEN, profiles=profiles, **NO_STEPS).warned("1 is taken to mark a survivor")
    assert run.value() == run.follow("failed").quiet().value() == near(1384.70)


@forms(
    "constant_stress.csv",
    "uuni;Oven;Time;Censor\n" + "".join(
        f"{c};{'ABC'[int(c) // 20 - 4]};{t};{'CF'[int(s)]}\n" for t, s, c in rows_of("constant_stress.csv")
    ),
)  # fmt: skip
def test_constant_stresses(saved, content):
    run = fit(saved(content), OVEN, **NO_STEPS).refused("--law (temp|uuni)=arrhenius").follow("law")
    assert run.value() == near(2061.93)
    assert run.value(parameter="activation_energy") == near(0.58194)
    assert "column" not in run.said


def test_constant_stresses_given_steps_or_no_law(saved):
    run = fit(saved("constant_stress.csv"), OVEN, stress="85,105,125").refused("contradicts")
    assert run.follow("law", **NO_STEPS).value() == near(2061.93)
    run = fit(saved("constant_stress.csv"), OVEN, law=None, use=None, temperature=None, **NO_STEPS)
    assert run.refused("no steps").follow("law", use=55, temperature="celsius").value() == near(2061.93)  # fmt: skip


@forms(
    "no_status_runouts.csv",
    text("Probe;Lebensdauer", lambda i, t, f: f"P{i};{t},0", RUNOUTS[::-1]),
)
@pytest.mark.parametrize("end", [900, None])
def test_survivors_listed_at_the_stop_with_no_status(saved, content, end):
    run = fit(saved(content), OVEN, end=end).warned("the 8 units listed at 900")
    assert run.value() == pytest.approx(14890, abs=1)
    assert run.follow("survived_at").quiet().value() == near(4132.26)
    assert "no status" not in run.follow("status_column").said


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("cause_zero.csv", ["survived"]),
        (text("hours;Ausfallursache", lambda i, t, f: f"{t};{'ABC'[i % 3] if f else '-'}", RUNOUTS), ["survived"]),
        (text("hours,syy", lambda i, t, f: f"{t},{1 + i % 2 if f else 9}", RUNOUTS), ["status_column", "survived"]),
        (text("时间,状态", lambda i, t, f: f"{t},{'失效' if f else '截尾'}", RUNOUTS), ["status_column", "survived"]),
    ],
    ids=["cause", "dash", "code", "words"],
)  # fmt: skip
def test_a_code_for_survivors(saved, content, options):
    run = fit(saved(content), OVEN).refused("may tell failures from survivors")
    assert run.follow(*options).value() == near(4132.26)


@forms(
    "mode_censored.csv",
    text("Cause;Hours", lambda i, t, f: f"{['wear', 'leak'][i % 2] if f else 'Suspended'};{t}"),
)
def test_a_mode_that_is_also_the_status(saved, content):
    run = fit(saved(content), OVEN).warned("2 modes are pooled")
    assert run.value() == near(OVEN_B10)
    assert run.follow(status_column="Mode" if "csv" in content else "Cause").value() == near(OVEN_B10)  # fmt: skip


@forms(
    "mode_blank.csv",
    text("Hours,Mechanism", lambda i, t, f: f"{t},{['EM', 'TDDB'][i % 2] if f else 'n/a'}"),
)
def test_a_mode_that_is_blank_for_survivors(saved, content):
    run = fit(saved(content), OVEN).refused("may tell failures from survivors")
    assert run.follow("survived").warned("modes are pooled").value() == near(OVEN_B10)


def test_a_known_activation_energy_needs_no_slope(saved):
    keys = {"model": "exponential", "parameter": "mean", "level": 0.9, "bound": "lower"}
    keys |= {"fix": "activation_energy=0.7", "interval": "chi-square"}
    for content in ("zero_failures.csv", "Hours\n" + "900+\n" * 20):
        assert fit(saved(content), OVEN | keys).value("lower", "mean") == near(117735)
    for content in ("last_step_only.csv", "h,failed,removed\n731,1,0\n778,1,0\n822,1,0\n860,1,0\n889,1,0\n900,0,15\n"):  # fmt: skip
        run = fit(saved(content), OVEN | keys)
        assert (run.value("estimate", "mean"), run.value("lower", "mean")) == (near(52002), near(28034))  # fmt: skip


@forms("base.csv", "two_lists.csv")
def test_a_known_shape_and_no_law(saved, content):
    run = fit(saved(content), OVEN, fix="shape=2", interval="profile")
    found = [run.value(column) for column in ("estimate", "lower", "upper")]
    assert found == [near(1809.27), near(153.21), near(23283)]
    run = fit(saved(content), {"model": "exponential", "changes": "300,700"}).quiet()
    assert [run.value(parameter=f"mean{k}") for k in (1, 2, 3)] == [near(2365), near(473.5), near(111.4)]  # fmt: skip


@forms(
    *("old.xls", "lo.ods", "alta_plain.csv"),
    text("Time Failed (hr)\tVoltage V\tSubset ID 1", lambda i, t, f: f"{t}\tProfile1\t", VOLTS_UNITS),
)  # fmt: skip
def test_the_voltage_test_is_read_in_silence(saved, content):
    assert fit(saved(content), VOLTS).quiet().value("lower") == near(VOLTS_BOUND)


@forms(
    *("hmm.xlsx", "timestamps.csv"),
    text("Time on test", lambda i, t, f: f"{t // 24} days, {t % 24}:00:00".replace(",", ""), VOLTS_UNITS),
    text("Beginn;Ende", lambda i, t, f: ";".join(stamp(x, "%d.%m.%Y %H:%M") for x in (0, t)), VOLTS_UNITS),
    text("Out,,In,", lambda i, t, f: ",".join(stamp(x, "%m/%d/%y,%H:%M") for x in (t, 0)), VOLTS_UNITS),
    text("On;Off", lambda i, t, f: ";".join(stamp(x, "%b %d, %Y %I:%M %p") for x in (0, t)), VOLTS_UNITS),
)  # fmt: skip
def test_durations_and_dates_are_read_in_hours(saved, content):
    run = fit(saved(content), VOLTS).quiet()
    assert run.value("lower") == near(VOLTS_BOUND)
    assert "is read in hours" in run.remarks


@forms(
    "Start,End\n01/03/2026 08:00,12/03/2026 16:00\n01/03/2026 08:00,11/03/2026 09:00\n",
    "In;Out\n1.2.26;5.2.26\n1.2.26;9.2.26\n",
)
def test_day_and_month_that_could_be_swapped(saved, content):
    fit(saved(content), VOLTS).refused("day and month could be swapped")


def voltage_log(header, name):
    """By readout, where the file in cases/ goes by unit."""
    passes = [f"{name(i)},{at},OK" for at in (100, 250, 350) for i, (t, _) in enumerate(VOLTS_UNITS) if at < t]  # fmt: skip
    return "\n".join([header, *passes, *(f"{name(i)},{t},Failed" for i, (t, _) in enumerate(VOLTS_UNITS))])  # fmt: skip


@forms("long_log.csv", voltage_log("UUT,Time,State", lambda i: 10**17 + i))
def test_a_log_of_readouts(saved, content):
    run = fit(saved(content), VOLTS).warned("11 units .* taken to be at the time of its row")
    assert run.rows[0]["n"] == 11
    assert run.value("lower") == run.follow(failure_times="exact").quiet().value("lower")
    assert run.value("lower") == near(VOLTS_BOUND)
    assert "since the last pass" in run.follow("failure_times").remarks


def test_a_log_under_an_unknown_heading(saved):
    run = fit(saved(voltage_log("laite,Time,State", "L{}".format)), VOLTS).warned("several rows")
    assert run.follow("unit_column").value("lower") == near(VOLTS_BOUND)
    lines = [f"{max(x for x in (100, 250, 350) if x < t)},{t}" for t, _ in VOLTS_UNITS]
    intervals = fit(saved("\n".join(["lower,upper", *lines]), "intervals.csv"), VOLTS)
    assert run.follow("unit_column", failure_times="since-pass").rows[0]["log_likelihood"] == intervals.rows[0]["log_likelihood"]  # fmt: skip


def test_failures_of_the_fixture(saved):
    run = fit(saved("failure_mode.csv"), VOLTS)
    run.warned(r"'Dielectric' \(9\), 'Fixture fault' \(1\), 'Operator error' \(1\).* `mode`")
    assert run.follow(mode="Dielectric").quiet().value("lower") == near(387)
    content = text("hours;vika;status", lambda i, t, f: f"{t};{'teline' if i in (1, 3) else 'eriste'};1", VOLTS_UNITS)  # fmt: skip
    run = fit(saved(content), VOLTS).warned("'vika' .* `mode_column`")
    assert run.follow(mode_column="vika", mode="eriste").quiet().value("lower") == near(387)


@forms("readout_fails_only.csv", "kpl;Stunden\n2;300\n3;350\n4;370\n2;380\n5;390\n")
def test_counts_under_an_unknown_heading(saved, content):
    run = fit(saved(content), VOLTS).refused("may give the number of units")
    assert run.follow("count_column").rows[0]["n"] == 16
    assert run.follow("ignore_column").rows[0]["n"] == 5


@forms(
    *("exclude.csv", "hidden_rows.xlsx"),
    text("gültig;Zeit", lambda i, t, f: f"{'ja' if f else 'nein'};{t}", [*VOLTS_UNITS, (12, False), (20, False)]),
)  # fmt: skip
def test_rows_that_are_marked_or_hidden(saved, content):
    run = fit(saved(content), VOLTS).warned("rows 13, 14")
    assert run.value("lower") == near(29)


@forms(
    "footer_avg.csv",
    text("Näyte;Hours", lambda i, t, f: f"{i};{t}", VOLTS_UNITS) + "Keskiarvo;353,4\n",
    text("Hours", lambda i, t, f: f"{t}", VOLTS_UNITS) + "\n353\n",
)
def test_a_summary_under_the_table(saved, content):
    fit(saved(content), VOLTS).refused("row 1[34]: .*(summary|mean of those above).* remove")


@forms(
    "late_entry.csv",
    text("Hours;Joined", lambda i, t, f: f"{t};{100 if i > 8 else ''}", VOLTS_UNITS),
    text("SN,Start,Stop,Status", lambda i, t, f: f"{i},{250 * (i > 8)},{t},F", VOLTS_UNITS),
)
def test_units_that_joined_late(saved, content):
    fit(saved(content), VOLTS).refused("column '(Entered at .h.|Joined|Start)' .*join.* late")


@forms("plus.csv", "Life\n>372\n280\n310\n> 372\n330\n352\n360\n372 +\n366\n371\n372+\n")
def test_survivors_marked_in_the_times(saved, content):
    plain = text("time,status", lambda i, t, f: f"{min(t, 372)},{t < 372:d}", VOLTS_UNITS)
    run = fit(saved(content), VOLTS)
    assert run.said == ""
    assert run.value("lower") == fit(saved(plain, "plain.csv"), VOLTS).value("lower")


@pytest.mark.parametrize(("name", "what"), [("xw_formula.xlsx", "status"), ("err_prefix.xlsx", "time")])  # fmt: skip
def test_cells_with_no_value(name, what):
    fit(CASES / name, VOLTS).refused(f"the {what} is .* an error or a formula")
