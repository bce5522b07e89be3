"""The manual's generated parts. `make docs` writes them again; test_manual.py checks them.

In a page, a `console` block's commands and a `pycon` block's statements are run, in order, in an
empty folder that holds a copy of config/. A block whose first line is `# name.ext` is saved there.
To have a picture in docs/images made again, delete it.
"""

import code
import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from stepstress.campaign.figure_settings import FigureSettings
from stepstress.campaign.published import PrintedNumber
from stepstress.campaign.settings import CampaignSettings, Layout
from stepstress.cli.flags import choices
from stepstress.data.censoring import SCHEMES
from stepstress.data.design import Design
from stepstress.models import MODELS, build_model, model_class
from stepstress.models.law import NO_LAW, StressLaw
from stepstress.planning.settings import PlanSettings
from stepstress.schema import show
from stepstress.study import settings as config
from stepstress.study.comparing import Baseline
from stepstress.study.design_settings import DesignSettings, GroupSettings

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/**/*.md"))]
REFERENCE = PROJECT / "docs/config.md"
NOT_SHOWN = 3  # The exit status of a requirement that is not met.


def with_fresh_output(page, draw=False):
    session = code.InteractiveConsole()
    session.showtraceback = session.showsyntaxerror = lambda *_, **__: sys.exit(
        f"{sys.exc_info()[1]!r}"
    )

    def refresh(match):
        language, body = match.groups()
        if language == "console":
            body = "".join(map(_run_command, re.split(r"^(?=\$ )", body, flags=re.MULTILINE)[1:]))
        elif language == "pycon":
            body = "".join(
                _run_python(session, line)
                for line in re.findall(r"^(?:>>>|\.\.\.) .*\n", body, re.MULTILINE)
            )
        elif name := re.match(r"# ([\w-]+\.\w+)\n", body):
            Path(name[1]).write_text(body)
        return f"```{language}\n{body}```"

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(PROJECT / "config", "config")
        text = re.sub(r"```(\w+)\n(.*?)```", refresh, page.read_text(), flags=re.DOTALL)
        for name in re.findall(r"images/([\w-]+)\.png", text):
            if draw and not (picture := PROJECT / f"docs/images/{name}.png").exists():
                _draw(name, picture)
        return text


def _draw(name, picture):
    """From what the page's examples left: a figure, or the first screen of a report."""
    if Path(f"{name}.png").exists():
        shutil.copy(f"{name}.png", picture)
    elif figure := next(Path().glob(f"*-figures/{name}.pdf"), None):
        subprocess.run(["pdftoppm", "-png", "-r", "110", "-singlefile", figure, picture.with_suffix("")], check=True)  # fmt: skip
    else:
        (page,) = (*Path().glob(f"{name}.html"), *Path().glob(f"results/{name}/report.html"))
        browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1200,1250"]  # fmt: skip
        subprocess.run([*browser, f"--screenshot={picture}", page], check=True, capture_output=True)


def _run_command(entry):
    """A command goes on while a line ends in a backslash or a double quote is open."""
    command = ""
    for line in entry.splitlines(keepends=True):
        command += line
        if not line.endswith("\\\n") and command.count('"') % 2 == 0:
            break
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command[2:], shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    assert done.returncode in (0, NOT_SHOWN), command + done.stdout + done.stderr
    return command + done.stdout


def _run_python(session, line):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        session.push(line[4:-1])
    return line + output.getvalue()


def _keys(schema):
    lines = ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in schema.model_fields.items():
        unset = field.default in (None, (), [], {}, [{}])
        default = "required" if field.is_required() else "" if unset else f"`{show(field.default)}`"
        words = choices(field)
        listed = f" One of {', '.join(f'`{word}`' for word in words)}." if len(words) > 1 else ""
        lines.append(f"| `{field.alias or name}` | {default} | {field.description}{listed} |")
    return "\n".join(lines)


def _summary(schema):
    return " ".join(schema.__doc__.split("\n\n")[0].split())


def _names(name):
    """Of a model with two steps, and with a law on one temperature if it needs one."""
    design, law = Design(10, (1.0,), 2.0), NO_LAW
    if model_class(name).takes_law:
        design, law = replace(design, stress=(80, 90)), StressLaw("arrhenius", 50, "celsius")
    if name == "threshold-geometric":
        design = Design(10, ())
    model = build_model(name, design, law=law)
    return {"Keys of `truth`": model.truth_names, "Parameters": model.parameter_names}


def config_reference():
    blocks = [
        "# Config reference",
        "Generated from the schema by `make docs`. [Running campaigns](campaigns.md) explains how the keys combine; "
        "`stepstress fit` and `stepstress.fit` take the same names and values.",
    ]
    for title, schema in {
        "The campaign": CampaignSettings,
        "A study": config.StudySettings,
        "A study's design": DesignSettings,
        "A group in `groups`": GroupSettings,
        "`data`": config.DataSettings,
        "A loss in `estimators`": config.LossSettings,
        "`baseline`": Baseline,
        "A table layout": Layout,
        "A figure": FigureSettings,
        "The columns of a `published` file": PrintedNumber,
        "A plan": PlanSettings,
    }.items():
        blocks += [f"## {title}", *([_summary(schema)] if schema.__doc__ else []), _keys(schema)]
    blocks += [
        "## `censoring`",
        "A scheme's name, or a mapping such as `{scheme: type-ii, r: 10}`.",
    ]
    for name, scheme in SCHEMES.items():
        blocks += [
            f"### `{name}`",
            _summary(scheme),
            *([_keys(scheme)] if scheme.model_fields else []),
        ]
    blocks += [
        "## Models",
        "The names are for two steps and one stress. With several stresses, the slopes are `slope(NAME)`. `activation_energy` needs a thermal law. "
        "With a `law`, `geometric` has the names of `exponential`, and `p`. With none, `exponential` has `mean1`, `mean2` and so on.",
    ]
    for name in MODELS:
        model = model_class(name)
        facts = {
            **_names(name),
            "Methods": model.methods(),
            "Default estimators": model.default_estimators,
            "Default intervals": model.default_intervals,
            "Censoring": [scheme for scheme in model.schemes if scheme in SCHEMES],
        }
        lists = (
            f"- {fact}: {', '.join(f'`{item}`' for item in items)}."
            for fact, items in facts.items()
        )
        blocks += [f"### `{name}`", "\n".join(lists), "Its own study keys:", _keys(model.Options)]
        for prior in model.priors:
            blocks += [f"Prior family `{prior.family}`: {_summary(prior)}", _keys(prior)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    REFERENCE.write_text(config_reference())
    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else PAGES:
        page.write_text(with_fresh_output(page.absolute(), draw=True))
