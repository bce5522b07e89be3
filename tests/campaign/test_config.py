import re
from pathlib import Path

import pytest

from stepstress import InputError
from stepstress.campaign.file import read_campaign
from tests.support import INFORMATIVE, UNIFORM, plan_of, study, write_campaign

pytestmark = pytest.mark.usefixtures("scratch")
KH = {"model": "weibull-kh", "truth": {"shape": 2, "rate1": 1, "rate2": 2}, "priors": None}


def read_text(text, encoding="utf-8"):
    Path("c.yaml").write_bytes(text.encode(encoding))
    return read_campaign(Path("c.yaml"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"w2": [6, 3]}, "w2: 3 must be later than w1 = 3"),
        ({"truth": {"p1": 0.1, "p2": 1}}, r"truth.p2: 1 is outside \(0, 1\)"),
        ({"truth": {"p1": 0.1}}, "truth: needs p1, p2"),
        ({"truth": {"p1": "0,1", "p2": 0.2}}, "truth: p1: must be a number"),
        ({"priors": [UNIFORM | {"alpha": [0.3, 0.3, 0.3]}]}, "priors.alpha: must sum to 1"),
        ({"priors": [UNIFORM | {"lamda": 3}]}, "priors: unknown key 'lamda'; did you mean 'lambda'"),
        ({"priors": [UNIFORM | {"lambda": -1}]}, "priors.lambda: must be greater than 0"),
        ({"priors": [INFORMATIVE | {"p1": [1]}]}, "priors.p1: has too few values"),
        ({"priors": [INFORMATIVE, UNIFORM | {"name": "informative"}]}, "priors.name: two priors"),
        ({"replicats": 5}, "unknown key 'replicats'; did you mean 'replicates'"),
        ({"replicates": None}, "replicates: must be `exact`, or a count"),
        ({"n": 200, "w1": 50, "w2": 100, "replicates": "exact"}, r"replicates: .* [\d,]{12,} samples.*set `replicates`"),
        ({"n": 2.5}, "n: must be a whole number"),
        ({"n": []}, "n: is an empty list"),
        ({"n": [5, 5]}, "the same design and truth are listed twice"),
        ({"w1": 2.5}, "w1/changes: 2.5 is not a whole number of cycles"),
        ({"level": 95}, "level: must be less than 1"),
        ({"parameters": ["p3"]}, "parameters: unknown parameter 'p3'"),
        ({"parameters": ["survival1"]}, r"parameters: write 'survival1' as survival1\(x\)"),
        ({"estimators": ["linex"]}, "estimators: linex needs a c"),
        ({"estimators": [{"loss": "squared", "omega": 1}]}, "estimators: omega: must be less than 1"),
        ({"intervals": ["hdp"]}, "intervals: unknown interval 'hdp'; did you mean 'hpd'"),
        ({"intervals": ["hpd"], "bound": "lower"}, "intervals: hpd is two-sided"),
        (KH | {"intervals": ["exact"]}, "intervals: the weibull-kh model has no exact"),
        (KH | {"intervals": ["hpd"]}, "priors: hpd needs a prior"),
        ({"intervals": ["exact"], "censoring": {"scheme": "hybrid-i", "r": 3}}, "intervals: exact needs .*Type-I"),
        ({"censoring": {"scheme": "type-ii", "r": 9}, "w2": None}, "censoring: r = 9 is more than"),
        ({"censoring": {"scheme": "progressive", "removals": [2, 2]}, "w2": None}, "censoring: .* not defined"),
        ({"intervals": ["percentile"], "level": 0.999}, "intervals: 1,000 random draws cannot .* 20,000"),
        ({"clip": [1, 200]}, "clip: leaves no room for p1"),
        ({"draws": 500}, "draws: is only for weibull-kh"),
        ({"audit": 1, "estimators": [{"loss": "linex", "c": 1}], "intervals": []}, "audit: .* not linex"),
        ({"data": "x.csv"}, "give either `truth`"),
        ({"data": "x.csv", "truth": None, "replicates": None}, "data: .*x.csv"),
        ({"n": list(range(2, 200)), "w2": list(range(4, 200))}, "the lists fan out to 38,808"),
    ],
)  # fmt: skip
def test_a_mistake_is_named_with_its_study_and_key(changes, message):
    with pytest.raises(InputError, match=f"^campaign.yaml: study 'small': {message}"):
        read_campaign(write_campaign(study(name="fine"), study(**changes)))


def test_lists_fan_out_and_lists_of_lists_for_values_that_are_lists():
    prior = UNIFORM | {"lambda": [3, 9], "alpha": [[0.1, 0.1, 0.8], ["1/3"] * 3], "name": "d"}
    designs = [{"n": [4, 5], "w2": 6}, {"n": 9, "w2": 8}]
    truth = {"p1": 0.1, "p2": [0.2, 0.3]}
    file = write_campaign(study(n=None, w2=None, designs=designs, truth=truth, priors=[prior]))
    (found,) = read_campaign(file).studies
    assert [(s.design.n, s.design.end, s.source["p2"]) for s in found.scenarios] == [
        (n, end, p2) for n, end in [(4, 6), (5, 6), (9, 8)] for p2 in (0.2, 0.3)
    ]
    assert list(found.prior_labels.values())[-1] == "d (lambda=9, alpha=[1/3, 1/3, 1/3])"
    assert len(found.prior_labels) == 4


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_schema_and_not_yaml_decides_what_is_a_number(encoding):
    text = (
        "studies:\r\n- &a {name: no, model: geometric, n: 010, w1: 5, w2: 1e1, replicates: 1e3,\r\n"
    )
    text += "   truth: {p1: 1e-4, p2: 1/3}}\r\n- {<<: *a, name: 2024 é}\r\n"
    first, second = read_text(text, encoding).studies
    (scenario,) = first.scenarios
    assert (first.name, second.name) == ("no", "2024 é")
    assert (scenario.design.n, scenario.design.end, scenario.size) == (10, 10, 1000)
    assert scenario.source == {"p1": 1e-4, "p2": 1 / 3}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1250", "Zkouška řízení"), ("cp1251", "Испытание"), ("cp1254", "Güneş ömrü"), ("cp1252", "Prüfung")],
)  # fmt: skip
def test_a_guessed_encoding_is_named(encoding, name, capsys):
    text = f"studies: [{{name: {name}, model: geometric, n: 5, w1: 2, w2: 4, replicates: 9, truth: {{p1: 0.1, p2: 0.2}}}}]"
    assert read_text(text).studies[0].name == name and not capsys.readouterr().err
    (found,) = read_text(text, encoding).studies
    (guess,) = re.findall(r"c\.yaml was read as (\S+), .* UTF-8", capsys.readouterr().err)
    assert found.name == name.encode(encoding).decode(guess)


def test_a_studys_data_are_found_beside_its_own_file():
    Path("sub").mkdir()
    Path("sub/x.csv").write_text("Cycles;Censored\n2;0\n4;1\n")
    Path("sub/s.yaml").write_text(
        "{name: s, model: geometric, w1: 3, data: {path: x.csv, status_column: Censored, failed: 0}}"
    )
    (scenario,) = read_text("studies: [sub/s.yaml]").studies[0].scenarios
    assert scenario.source.units.failed.tolist() == [[True, False]]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("studies:\n\t- a", "line 2: .*not tabs"),
        ("name: a\nname: b", "line 2: the key 'name' appears twice"),
        ("name: ../up\nstudies: [a]", "name: names a folder"),
        ("studies: [missing.yaml]", "missing.yaml"),
        (BOMB, "expands to more than"),
        ("studies: &loop [*loop]", "expands to more than"),
        ("[" * 5000, "nested too deeply|nesting depth"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_text(text)


def test_too_many_jobs_are_refused():
    with pytest.raises(InputError, match="more than 200,000 pieces of work"):
        plan_of(study(n=list(range(5, 40)), replicates=10**7, chunk_size=1))
