"""The `stepstress` command. Each subcommand imports what it needs, so that all start quickly."""

import gc
import os
import pkgutil
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from stepstress.cli import campaigns
from stepstress.cli.output import protect_output
from stepstress.errors import InputError
from stepstress.version import __version__

# Their flags come from schemas, whose import `query` and `run` should not pay for.
_ON_DEMAND = {"fit": "stepstress.cli.fit:fit", "plan": "stepstress.cli.plan:plan"}


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return [*_ON_DEMAND, *super().list_commands(ctx)]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in _ON_DEMAND:
            return super().get_command(ctx, cmd_name)
        single = typer.Typer(add_completion=False, rich_markup_mode=None)
        single.command(cmd_name, no_args_is_help=True)(pkgutil.resolve_name(_ON_DEMAND[cmd_name]))
        return typer.main.get_command(single)


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(campaigns.init)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(
    campaigns.run
)
app.command()(campaigns.status)
app.command()(campaigns.collect)
app.command(no_args_is_help=True)(campaigns.query)
app.command(no_args_is_help=True)(campaigns.refit)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"stepstress {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Step-stress life tests: plan one, fit one, or compare methods over a grid of designs."""


def main() -> None:
    # Small matrices gain nothing from threads, and starting them takes longer than most fits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # Imports make many objects to search, and little garbage.
    if sys.argv[1:2] != ["run"]:  # That hands the streams on to Snakemake.
        protect_output()
    try:
        app(prog_name="stepstress")
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
