"""A plan in the words of the other commands: the `fit` to run afterwards, and a campaign file."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from stepstress.errors import InputError
from stepstress.models import option_schemas
from stepstress.schema import Flag, Schema, show
from stepstress.store.folder import write_atomically
from stepstress.study.designs import DesignSettings
from stepstress.study.settings import FitSettings

_HEADING = """\
# A planned test, as a study. Run it with `stepstress run FILE`.
# A list fans out: try several values of `n`, or more `intervals`.
"""


def fit_command(keys: Mapping[str, Any]) -> str:
    """For a POSIX shell, with data.csv standing for the test's results."""
    schemas: list[type[Schema]] = [DesignSettings, FitSettings, *option_schemas()]
    fields = {key: field for schema in schemas for key, field in schema.model_fields.items()}
    words = ["stepstress", "fit", "data.csv"]
    for key, value in keys.items():
        flag = Flag.of(fields[key])
        values = value if isinstance(value, list) else [value]
        texts = [json.dumps(own) if isinstance(own, Mapping) else show(own) for own in values]
        for text in [",".join(texts)] if flag.form == "commas" else texts:
            words += [flag.spelling(key), text]
    return shlex.join(words)


def write_campaign(study: Mapping[str, Any], path: Path) -> None:
    """A file that exists may have been edited, so it is never replaced."""
    text = yaml.safe_dump({"studies": [dict(study)]}, sort_keys=False, default_flow_style=None)
    content = (_HEADING + text).encode()
    try:
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} already exists, and was left as it is", key="write_campaign")
        write_atomically(path, content)
    except OSError as error:
        cause = f"{path} cannot be written: {error.strerror}"
        raise InputError(cause, key="write_campaign") from None
