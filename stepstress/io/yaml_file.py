"""YAML read as lists, mappings and text. The schema, not YAML 1.1, decides what is a number."""

from pathlib import Path
from typing import Any

import yaml

from stepstress.errors import InputError, located, warn
from stepstress.io.text import decode, detect_encoding, read_bytes

MAX_BYTES = 1_000_000
MAX_VALUES = 500_000
MAX_DEPTH = 20
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def load_yaml(path: Path, quiet: bool = False) -> Any:
    content = read_bytes(path, limit=MAX_BYTES)
    encoding = detect_encoding(content)
    text = decode(content, str(path), encoding)
    if not (quiet or encoding.startswith("utf")):
        warn(f"{path} was read as {encoding}, a guess that can change names; save it as UTF-8")
    with located(str(path)):
        return parse_yaml(text)


def parse_yaml(text: str) -> Any:
    try:
        _check_depth(text)
        root = yaml.compose(text, Loader=_LOADER)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        tab = "; indent with spaces, not tabs" if "\n\t" in text else ""
        colon = "; put a space after each colon" if "':'" in str(error.problem) else ""
        raise InputError(f"{line}not valid YAML: {error.problem}{tab or colon}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    values = 0

    def plain(node: yaml.Node, depth: int) -> Any:
        nonlocal values
        values += 1 + (len(node.value) // 100 if isinstance(node, yaml.ScalarNode) else 0)
        if values > MAX_VALUES or depth > MAX_DEPTH:
            raise InputError(
                f"expands to more than {MAX_VALUES:,} values or {MAX_DEPTH} levels; "
                "look for aliases (*name) that repeat or contain each other"
            )
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, depth + 1) for item in node.value]
        if not isinstance(node, yaml.MappingNode):
            return None if node.tag.endswith(":null") else node.value
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            value, line = plain(item, depth + 1), f"line {key.start_mark.line + 1}"
            if key.tag.endswith(":merge"):
                for base in value if isinstance(value, list) else [value]:
                    if not isinstance(base, dict):
                        raise InputError("<< must be followed by a mapping", key=line)
                    merged = base | merged
            elif not isinstance(key.value, str):
                raise InputError("a key must be plain text", key=line)
            elif key.value in own:
                raise InputError(f"the key {key.value!r} appears twice", key=line)
            else:
                own[key.value] = value
        return merged | own

    return None if root is None else plain(root, 0)


def _check_depth(text: str) -> None:
    """Before composing, which recurses once for each level."""
    depth = 0
    for event in yaml.parse(text, Loader=_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError("is nested too deeply")
