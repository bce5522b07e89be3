"""What a column's heading says it holds."""

import re
import unicodedata
from typing import Literal

Role = Literal["time", "status", "count", "rank", "failures", "survivors"]


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_LONG_UNITS = _set(
    "hours hour hrs hr minutes seconds days weeks months years cycles cycle kcycles kilocycles "
    "revolutions miles km shocks operations actuations stunden zyklen heures horas ciclos"
)
UNITS = _LONG_UNITS | _set(
    "h s sec secs ms min mins minute second d day week month year yr revs "
    "milliseconds microseconds nanoseconds"
)
TIME = _LONG_UNITS | _set(
    "time times life lives lifetime lifetimes duration age ttf nf runtime "
    "zeit ausfallzeit lebensdauer dauer temps duree tiempo tempo tijd tid czas"
)
FAILURE = _set("failed fail fails failure failures event events dead death deaths broken")
SURVIVAL = _set(
    "censored censor censoring cens suspended suspension suspensions survived survivor survivors "
    "surviving runout runouts removed removals withdrawn alive unfailed pass passed"
)
STATUS = _set("status state outcome result delta zustand statut etat estado stato")
COUNT = _set("count counts quantity qty anzahl menge quantite cantidad aantal")
# These also head serial numbers, cycles to failure, test frequencies and masses.
PERHAPS_COUNT = _set("n number num units freq frequency weight weights amount")
THINGS = _set("samples specimens devices items pcs pieces parts")
RANK = _set("rank ranks rang")
TALLIES: dict[Role, frozenset[str]] = {"failures": FAILURE, "survivors": SURVIVAL}

_JOINING = _set("of to in at on or until the per is has")
_OF_UNITS = _set("number num no n unit units items samples specimens devices")
_OF_TIME = _set("test end state elapsed total observed operating running survival count t")
_OF_STATUS = _set("f s c indicator flag code type right test unit")
_NOTE = re.compile(r"[(\[{][^)\]}]{0,200}[)\]}]?")
_HOW_MANY = re.compile(r"^# *(?=of |fail(ed|ures)$|survivors$)", re.IGNORECASE)


def words(heading: str) -> list[str]:
    """The words of a heading, without case, accents and what is in brackets."""
    plain = unicodedata.normalize("NFKD", _NOTE.sub(" ", _HOW_MANY.sub("number ", heading)))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", plain).casefold())


def note(heading: str) -> str:
    """What a heading has in brackets."""
    return " ".join(found.strip("()[]{}") for found in _NOTE.findall(heading)).casefold()


def is_unit(text: str) -> bool:
    return text.strip("()[]. ").casefold() in UNITS


def role_of(heading: str) -> Role | None:
    """The role that a heading names beyond doubt: every word of it must fit."""
    name, comma, unit = _NOTE.sub(" ", heading).partition(", ")
    if (comma and not is_unit(unit)) or re.search(r"[,;|\t]", name):
        return None  # several headings, not yet cut apart
    found = set(words(heading)) - _JOINING
    if found & TIME and found <= TIME | UNITS | FAILURE | SURVIVAL | _OF_TIME | _OF_UNITS:
        return "time"
    if found & RANK and found <= RANK | FAILURE | {"order", "number"}:
        return "rank"
    if found == {"f", "s"} or (
        found & (STATUS | FAILURE | SURVIVAL)
        and found <= STATUS | FAILURE | SURVIVAL | _OF_STATUS
        and not found & {"failures", "survivors"}
    ):
        return "status"
    if found and found <= COUNT | _OF_UNITS | {"state", "group"} and _says_how_many(heading):
        return "count"
    for role, outcome in TALLIES.items():
        tally = _says_how_many(heading) or found & {"failures", "survivors"}
        if tally and found & outcome and found <= outcome | COUNT | _OF_UNITS:
            return role
    return None


def _says_how_many(heading: str) -> bool:
    """True of "number of units" and "units failed", but not of "unit number" or "number"."""
    found = words(heading)
    leads = len(found) > 1 and found[0] in ("number", "num", "no", "n", "units")
    return leads or not COUNT.isdisjoint(found)


def may_be_time(heading: str) -> bool:
    """True of "t" and the like, unless the note shows that T is a temperature."""
    found = words(heading) or words(note(heading))
    unit = not note(heading) or is_unit(note(heading))
    return unit and bool(found) and set(found) <= UNITS - {"s", "d"} | {"t"}


def matches(heading: str, name: object) -> bool:
    """Whether an option's `name` is this heading, in any letter case, with or without its note."""
    spellings = (heading, _NOTE.sub(" ", heading))
    return any(text.casefold().split() == str(name).casefold().split() for text in spellings)
