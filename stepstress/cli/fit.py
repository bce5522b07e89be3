"""The `fit` command."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from stepstress.analysis.fitting import fit_test
from stepstress.analysis.verdict import verdict_of
from stepstress.cli.flags import with_flags
from stepstress.io.files.options import Options
from stepstress.models import MODELS, option_schemas
from stepstress.report import Format
from stepstress.report.formats import FORMATS
from stepstress.report.summary import summarise
from stepstress.study.designs import DesignSettings
from stepstress.study.settings import FitSettings, PluginSettings


@with_flags(DesignSettings, FitSettings, *option_schemas(), PluginSettings, Options)
def fit(
    data: Annotated[Path, Argument(help="A CSV, TSV, text or xlsx file of times.")],
    model: Annotated[
        list[str], Option(metavar="NAME", help=f"One of: {', '.join(MODELS)}. Repeats.")
    ],
    format: Annotated[Format, Option(help="csv and json have the columns of `fits`.")] = "table",
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write an HTML report.")
    ] = None,
    **settings: Any,
) -> None:
    """Analyse one observed test.

    The exit status is 3 if a requirement is not shown, or else 1 if no result at all exists.
    """
    fitted = fit_test(data, {"model": model, **settings})
    summary = summarise(fitted)
    print(f"{summary}\n" if format == "table" else FORMATS[format](fitted.all_rows), end="")
    if format != "table" or not sys.stdout.isatty():  # Otherwise they are on the screen already.
        for warning in summary.input_warnings:
            print(f"warning: {warning}", file=sys.stderr)
    if report:
        from stepstress.report.fit import write_fit_report  # Matplotlib is slow to import.

        write_fit_report(fitted, report, shlex.join(["stepstress", *sys.argv[1:]]))
    if (verdict := verdict_of(fitted)) is not None and not verdict.shown:
        raise Exit(3)
    found = ("estimate", "lower", "p_value")
    if all(record[name] is None for record in fitted.all_rows.records() for name in found):
        raise Exit(1)
