"""The Snakemake command that runs a campaign file."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path
from urllib.parse import quote

from stepstress.resources import ROOT


def snakemake_command(file: Path | None, options: Sequence[str]) -> list[str]:
    """`file` is None if `options` name it."""
    arguments = ["--snakefile", str(ROOT / "Snakefile")]
    if file:
        # Not --configfile: Snakemake would parse the file itself, and less forgivingly.
        # The path is quoted as it parses a --config value as YAML too.
        arguments += ["--config", f"campaign={quote(str(file.absolute()))}"]
    arguments += ["--workflow-profile", str(ROOT / "profiles" / "default")]
    options = _with_built_in_profiles(options)
    if not _limits_cores(arguments, options):
        arguments += ["--cores", "all"]
    return [sys.executable, "-P", "-m", "snakemake", *arguments, *options]


def _with_built_in_profiles(options: Sequence[str]) -> list[str]:
    words = [
        word
        for option in options
        for word in (option.split("=", 1) if option.startswith("--profile=") else [option])
    ]
    for at, name in enumerate(words[1:]):
        built_in = ROOT / "profiles" / name
        if words[at] == "--profile" and built_in.is_dir() and not Path(name).exists():
            words[at + 1] = str(built_in)
    return words


def _limits_cores(arguments: Sequence[str], options: Sequence[str]) -> bool:
    """Whether `--jobs` or a profile says how many jobs run at once, which `--cores` would undo."""
    suspects = ("--profile", "--jobs", "-j")
    if "SNAKEMAKE_PROFILE" not in os.environ and not any(o.startswith(suspects) for o in options):
        return False
    from snakemake.cli import parse_args  # It takes a second.

    try:
        with redirect_stderr(io.StringIO()):
            _, given = parse_args([*arguments, *options])
    except (Exception, SystemExit):  # Snakemake itself will say what is wrong.
        return False
    return given.cores is not None or given.jobs is not None
