"""Flags made from the schemas of settings. Values stay text here, for the schemas to check."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

from pydantic.fields import FieldInfo
from typer import Option

from stepstress.errors import InputError, located
from stepstress.schema import Flag, Schema, T, as_list, show


def with_flags(*schemas: type[Schema]) -> Callable[[T], T]:
    """Give a command that takes `**settings` a flag for each setting of the schemas."""
    fields: dict[str, FieldInfo] = {}
    for schema in schemas:
        fields |= {key: x for key, x in schema.model_fields.items() if key not in fields}

    def declare(command: Any) -> Any:
        for name in inspect.signature(command).parameters:  # The command's own come first.
            fields.pop(name, None)

        def run(**given: Any) -> None:
            texts = {key: given.pop(key) for key in fields}
            command(**given, **{k: _value(k, Flag.of(fields[k]), x) for k, x in texts.items() if x})

        *own, _ = inspect.signature(command).parameters.values()
        required = [p for p in own if p.default is p.empty]
        flags = [_parameter(key, field) for key, field in fields.items()]
        optional = [p.replace(kind=p.KEYWORD_ONLY) for p in own if p not in required]
        run.__signature__ = inspect.Signature([*required, *flags, *optional])  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        return run

    return declare


def _parameter(key: str, field: FieldInfo) -> inspect.Parameter:
    flag, text = Flag.of(field), [str(field.description).replace("`", "")]
    if flag.form == "off":
        switch = Option(flag.spelling(key), help=f"Turns this off: {text[0]}")
        return inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Annotated[bool, switch]
        )
    if len(words := choices(field)) > 1:
        text.append(f"One of {', '.join(map(repr, words))}.")
    if field.default and not field.is_required():
        text.append(f"Default: {show(field.default).strip('[]')}.")
    if flag.form not in ("one", "commas"):
        text.append("Repeats.")
    option = Option(
        flag.spelling(key), metavar=flag.metavar, help=" ".join(text), show_default=False
    )
    # Every flag collects its repeats, so that none is dropped without a word.
    kind: Any = Annotated[list[str] | None, option]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)


def choices(field: FieldInfo) -> list[str]:
    """The words that a setting may be, if it is one of a few."""
    literal = re.search(r"Literal\[(.*?)\]", str(field.annotation))
    return re.findall(r"'(.*?)'", literal[1]) if literal else []


def _value(key: str, flag: Flag, texts: Sequence[str]) -> Any:
    if flag.form == "off":
        return False
    with located(flag.spelling(key)):
        if flag.form == "commas" and "=" in "".join(texts):
            return {name: _split(as_list(own)) for name, own in _pairs(texts).items()}
        if flag.form == "commas":
            return _split(texts)
        if flag.form == "pairs" or (flag.form == "values-or-pairs" and "=" in "".join(texts)):
            return _pairs(texts)
        values = [_mapping_or_text(text) if flag.yaml else text for text in texts]
        if flag.form == "one" and len(values) > 1:
            raise InputError("takes one value, but is repeated")
        return values if flag.form == "repeated" or len(values) > 1 else values[0]


def _split(texts: Sequence[str]) -> list[str]:
    return [value for text in texts for value in text.strip("[]").split(",")]


def _pairs(texts: Sequence[str]) -> Mapping[str, Any]:
    """A name that is repeated has a list of values."""
    values: dict[str, list[str]] = {}
    for name, equals, value in (text.partition("=") for text in texts):
        if not equals:
            raise InputError(f"write it as NAME=VALUE, not {name!r}")
        values.setdefault(name.strip(), []).append(value.strip())
    return {name: own if len(own) > 1 else own[0] for name, own in values.items()}


def _mapping_or_text(text: str) -> Any:
    if not text.lstrip().startswith("{"):
        return text
    from stepstress.io.yaml_file import parse_yaml

    return parse_yaml(text)
