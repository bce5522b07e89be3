"""The `fit` command. Values stay text here, for the campaign schema to read and check."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from stepstress.errors import InputError, located
from stepstress.report.formats import FORMATS, Format

One = str | None
Many = list[str] | None


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


def fit(
    data: Annotated[Path, Argument(help="A CSV, TSV, text or xlsx file of times.")],
    model: Annotated[
        str,
        _option(
            "NAME", "weibull, lognormal, exponential, geometric, threshold-geometric or weibull-kh."
        ),
    ],
    n: Annotated[
        One, Option("--n", metavar="N", help="Units on test, if the file does not list all.")
    ] = None,
    w1: Annotated[One, _option("TIME", "When the stress changed, if only once.")] = None,
    changes: Annotated[One, _option("T1,T2", "When the stress changed.")] = None,
    w2: Annotated[One, _option("TIME", "When the test stopped.")] = None,
    end: Annotated[One, _option("TIME", "The same as --w2.")] = None,
    censoring: Annotated[One, _option("SCHEME", "Such as '{scheme: type-ii, r: 10}'.")] = None,
    stress: Annotated[One, _option("S1,S2", "The stress in each step.")] = None,
    law: Annotated[One, _option("NAME", "power, arrhenius or log-linear.")] = None,
    use: Annotated[One, _option("S", "The stress at which to estimate life.")] = None,
    temperature: Annotated[One, _option("UNIT", "celsius or kelvin, for arrhenius.")] = None,
    parameter: Annotated[Many, _option("NAME", "Such as 'life(0.1)' or p1. Repeats.")] = None,
    prior: Annotated[Many, _option("MAPPING", "'{family: ...}'. Repeats.")] = None,
    estimator: Annotated[
        Many, _option("NAME", "mle, a loss, or '{loss: linex, c: 1}'. Repeats.")
    ] = None,
    interval: Annotated[Many, _option("NAME", "Such as profile, wald or hpd. Repeats.")] = None,
    level: Annotated[Many, _option("L", "Default 0.95. Repeats.")] = None,
    bound: Annotated[Many, _option("SIDE", "two-sided (default), lower or upper. Repeats.")] = None,
    test: Annotated[Many, _option("NAME=VALUE", "A likelihood-ratio test. Repeats.")] = None,
    clip: Annotated[One, _option("LOW,HIGH", "Keep limits in this range.")] = None,
    seed: Annotated[One, _option("N", "For bootstraps and samplers. Default 0.")] = None,
    resamples: Annotated[One, _option("N", "Bootstrap resamples, or exact.")] = None,
    engine: Annotated[One, _option("NAME", "weibull-kh: quadrature or importance.")] = None,
    draws: Annotated[One, _option("N", "weibull-kh: the importance sampler's draws.")] = None,
    likelihood: Annotated[One, _option("NAME", "threshold-geometric: exact or product.")] = None,
    time_column: Annotated[One, _option("NAME", "The file's column of times.")] = None,
    status_column: Annotated[One, _option("NAME", "Its column that says which failed.")] = None,
    count_column: Annotated[One, _option("NAME", "Its column of counts.")] = None,
    rank_column: Annotated[One, _option("NAME", "Its column of ranks.")] = None,
    failed: Annotated[One, _option("VALUE", "The status that means a failure.")] = None,
    decimal: Annotated[One, _option("MARK", "The decimal mark, . or ,")] = None,
    encoding: Annotated[One, _option("NAME", "The text encoding.")] = None,
    sheet: Annotated[One, _option("NAME", "The sheet of a workbook.")] = None,
    format: Annotated[Format, Option(help="csv and json have the columns of `fits`.")] = "table",
    report: Annotated[Path | None, _option("FILE.html", "Also write an HTML report.")] = None,
) -> None:
    """Analyse one observed test. The exit status is 1 if no result at all exists."""
    given = dict(locals())
    from stepstress.campaign.config import DataSettings
    from stepstress.campaign.fitting import fit_test
    from stepstress.data.files import read
    from stepstress.report.summary import summarise

    reading = {key: given.pop(key) for key in DataSettings.setting_names() if key in given}
    for key in ("data", "format", "report"):
        del given[key]
    fitted = fit_test(read(data, **reading), _study_keys(given), str(data))
    print(f"{summarise(fitted)}\n" if format == "table" else FORMATS[format](fitted.rows), end="")
    if report:
        from stepstress.report.fit import write_fit_report

        write_fit_report(fitted, report)
    found = ("estimate", "lower", "p_value")
    if all(record[name] is None for record in fitted.rows.records() for name in found):
        raise Exit(1)


def _study_keys(options: dict[str, Any]) -> dict[str, Any]:
    keys = {name: value for name, value in options.items() if value is not None}
    for name in keys.keys() & {"changes", "stress", "clip"}:
        keys[name] = keys[name].strip("[]").split(",")
    if "censoring" in keys:
        keys["censoring"] = _mapping_or_name(keys["censoring"], "censoring")
    for name in keys.keys() & {"parameter", "prior", "estimator", "interval"}:
        keys[f"{name}s"] = [_mapping_or_name(text, name) for text in keys.pop(name)]
    for text in keys.pop("test", []):
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"write it as NAME=VALUE, not {text!r}", key="--test")
        keys.setdefault("tests", {}).setdefault(name.strip(), []).append(value)
    return keys


def _mapping_or_name(text: str, option: str) -> Any:
    if not text.lstrip().startswith("{"):
        return text
    from stepstress.campaign.yaml_file import parse_yaml

    with located(f"--{option}"):
        return parse_yaml(text)
