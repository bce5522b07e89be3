"""The words of a column's heading, and the unit that it states."""

import re
import unicodedata

from stepstress.data.entries import NOTE
from stepstress.data.temperature import SCALES
from stepstress.data.time_units import TIME_UNITS

_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{3})(?=[LUR]$)")
_HOW_MANY = re.compile(r"^# *(?=of |fail(ed|ures|s)$|survivors$|tested$)", re.IGNORECASE)
_MULTIPLE = re.compile(r"\b(x?10|1e\d|thousand|hundred|million|k\b)", re.IGNORECASE)
_DEGREE_SIGNS = str.maketrans({"\N{MASCULINE ORDINAL INDICATOR}": "°", "℃": "°C", "℉": "°F"})
_THERMAL = re.compile(r"t(emp\w*|max|min|amb|case|[ja])?|deg(rees)?|oven|stress")


def words(heading: str) -> list[str]:
    """The words of a heading, without case, accents and what is in brackets."""
    plain = unicodedata.normalize("NFKD", NOTE.sub(" ", _HOW_MANY.sub("number ", heading)))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", _HUMP.sub(" ", plain).casefold())


def note(heading: str) -> str:
    """What a heading has in brackets."""
    return " ".join(found.strip("()[]{}") for found in NOTE.findall(heading)).casefold()


def is_unit(text: str) -> bool:
    """Whether the text is a unit of time."""
    return text.strip("()[]. ").casefold() in TIME_UNITS


def time_unit(heading: str) -> str | None:
    """The unit of "Time (h)" or "minutes". One such as "100 h" is returned whole."""
    for found in (words(note(heading)), words(heading)):
        units = [word for word in found if word in TIME_UNITS]
        if units and "f" not in found:  # Beside F, an S is for survivors.
            if not _MULTIPLE.search(heading):
                return units[0]
            return note(heading) if units[0] in note(heading) else heading
    return None


def temperature_scale(heading: str) -> str | None:
    """The scale that "Tj (C)", "temp_K", "°F" or "celsius" states."""
    heading = heading.translate(_DEGREE_SIGNS)
    found = {*words(heading), *words(note(heading))}
    thermal = any(map(_THERMAL.fullmatch, found)) or "°" in heading
    for scale in SCALES:
        letter = note(heading) == scale[0] or (thermal and scale[0] in found)
        if letter or found & {scale, f"deg{scale[0]}", f"temp{scale[0]}"}:
            return scale
    return None
