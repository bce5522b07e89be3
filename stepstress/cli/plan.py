"""The `plan` command."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from stepstress import plans
from stepstress.cli.flags import with_flags
from stepstress.planning.settings import PlanSettings


@with_flags(PlanSettings)
def plan(
    round: Annotated[
        bool | None,
        Option(help=PlanSettings.model_fields["round"].description, show_default="round"),
    ] = None,
    format: Annotated[Literal["table", "json"], Option(help="json is one object.")] = "table",
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write an HTML report.")
    ] = None,
    write_campaign: Annotated[
        Path | None, Option(metavar="FILE.yaml", help="Also write the plan as a campaign file.")
    ] = None,
    **settings: Any,
) -> None:
    """Plan a test: its stresses, change times and units, and its chance of passing.

    What is given of --n, --stress and --changes is kept, and the rest is chosen.
    """
    found = plans.plan(round=round, **settings)
    print(found.to_json() if format == "json" else found)
    if write_campaign:
        found.write_campaign(write_campaign)
    if report:
        found.write_report(report)
