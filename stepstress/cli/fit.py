"""The `fit` command. Values stay text here, for the campaign schema to read and check."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from stepstress.errors import InputError, located
from stepstress.report.formats import FORMATS, Format

Texts = list[str] | None
"""Every option collects its repeats, so that none is dropped without a word."""


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, show_default=False)


def fit(
    data: Annotated[Path, Argument(help="A CSV, TSV, text or xlsx file of times.")],
    model: Annotated[
        list[str],
        _option(
            "NAME", "weibull, lognormal, exponential, geometric, threshold-geometric or weibull-kh."
        ),
    ],
    n: Annotated[
        Texts, Option("--n", metavar="N", help="Units on test, if the file does not list all.")
    ] = None,
    w1: Annotated[Texts, _option("TIME", "When the stress changed, if only once.")] = None,
    changes: Annotated[Texts, _option("T1,T2", "When the stress changed.")] = None,
    w2: Annotated[Texts, _option("TIME", "When the test stopped.")] = None,
    end: Annotated[Texts, _option("TIME", "The same as --w2.")] = None,
    censoring: Annotated[Texts, _option("SCHEME", "Such as '{scheme: type-ii, r: 10}'.")] = None,
    stress: Annotated[Texts, _option("S1,S2", "The stress in each step.")] = None,
    law: Annotated[Texts, _option("NAME", "power, arrhenius or log-linear.")] = None,
    use: Annotated[Texts, _option("S", "The stress at which to estimate life.")] = None,
    temperature: Annotated[Texts, _option("UNIT", "celsius or kelvin, for arrhenius.")] = None,
    parameter: Annotated[Texts, _option("NAME", "Such as 'life(0.1)' or p1. Repeats.")] = None,
    prior: Annotated[Texts, _option("MAPPING", "'{family: ...}'. Repeats.")] = None,
    estimator: Annotated[
        Texts, _option("NAME", "mle, a loss, or '{loss: linex, c: 1}'. Repeats.")
    ] = None,
    interval: Annotated[Texts, _option("NAME", "Such as profile, wald or hpd. Repeats.")] = None,
    level: Annotated[Texts, _option("L", "Default 0.95. Repeats.")] = None,
    bound: Annotated[
        Texts, _option("SIDE", "two-sided (default), lower or upper. Repeats.")
    ] = None,
    test: Annotated[Texts, _option("NAME=VALUE", "A likelihood-ratio test. Repeats.")] = None,
    clip: Annotated[Texts, _option("LOW,HIGH", "Keep limits in this range.")] = None,
    seed: Annotated[Texts, _option("N", "For bootstraps and samplers. Default 0.")] = None,
    resamples: Annotated[Texts, _option("N", "Bootstrap resamples, or exact.")] = None,
    engine: Annotated[Texts, _option("NAME", "weibull-kh: quadrature or importance.")] = None,
    draws: Annotated[Texts, _option("N", "weibull-kh: the importance sampler's draws.")] = None,
    likelihood: Annotated[Texts, _option("NAME", "threshold-geometric: exact or product.")] = None,
    time_column: Annotated[Texts, _option("NAME", "The file's column of times.")] = None,
    status_column: Annotated[Texts, _option("NAME", "Its column that says which failed.")] = None,
    count_column: Annotated[Texts, _option("NAME", "Its column of counts.")] = None,
    rank_column: Annotated[Texts, _option("NAME", "Its column of ranks.")] = None,
    failed: Annotated[Texts, _option("VALUE", "The status that means a failure.")] = None,
    decimal: Annotated[Texts, _option("MARK", "The decimal mark, . or ,")] = None,
    encoding: Annotated[Texts, _option("NAME", "The text encoding.")] = None,
    sheet: Annotated[Texts, _option("NAME", "The sheet of a workbook.")] = None,
    format: Annotated[Format, Option(help="csv and json have the columns of `fits`.")] = "table",
    report: Annotated[Path | None, _option("FILE.html", "Also write an HTML report.")] = None,
) -> None:
    """Analyse one observed test. The exit status is 1 if no result at all exists."""
    given = dict(locals())
    from stepstress.report.summary import summarise
    from stepstress.study.fitting import fit_test

    keys = _study_keys({name: x for name, x in given.items() if isinstance(x, list | tuple) and x})
    fitted = fit_test(data, keys)
    print(f"{summarise(fitted)}\n" if format == "table" else FORMATS[format](fitted.rows), end="")
    if report:
        from stepstress.report.fit import write_fit_report

        write_fit_report(fitted, report)
    found = ("estimate", "lower", "p_value")
    if all(record[name] is None for record in fitted.rows.records() for name in found):
        raise Exit(1)


def _study_keys(options: dict[str, Any]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for name, texts in options.items():
        if name in ("changes", "stress", "clip"):
            keys[name] = [value for text in texts for value in text.strip("[]").split(",")]
        elif name in ("parameter", "prior", "estimator", "interval"):
            keys[f"{name}s"] = [_mapping_or_name(text, name) for text in texts]
        elif name in ("level", "bound"):
            keys[name] = texts
        elif name == "test":
            for parameter, equals, value in (text.partition("=") for text in texts):
                if not equals:
                    raise InputError(f"write it as NAME=VALUE, not {parameter!r}", key="--test")
                keys.setdefault("tests", {}).setdefault(parameter.strip(), []).append(value)
        elif len(texts) > 1:
            raise InputError("takes one value, but is repeated", key=f"--{name.replace('_', '-')}")
        else:
            keys[name] = _mapping_or_name(texts[0], name) if name == "censoring" else texts[0]
    return keys


def _mapping_or_name(text: str, option: str) -> Any:
    if not text.lstrip().startswith("{"):
        return text
    from stepstress.io.yaml_file import parse_yaml

    with located(f"--{option}"):
        return parse_yaml(text)
