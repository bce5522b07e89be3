"""What a column's heading says it holds."""

import re
from typing import Literal

from stepstress.data.entries import NOTE
from stepstress.data.time_units import TIME_UNITS
from stepstress.io.tables.headings import is_unit, note, temperature_scale, words

Role = Literal[
    "time", "status", "count", "rank", "failures", "survivors", "tested", "passes",
    "lower", "start", "profile", "unit", "mode",
]  # fmt: skip
"""`lower` is a last inspection. A `start` may be one, or else when a unit or a step began."""


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_LONG_UNITS = _set(
    "hours hour hrs hr minutes seconds days weeks months years cycles cycle kcycles kilocycles "
    "revolutions miles km shocks operations actuations stunden zyklen heures horas ciclos "
    "kilohours khours khrs megacycles mcycles kilometers kilometres kiloseconds"
)
UNITS = frozenset(TIME_UNITS)
TIME = _LONG_UNITS | _set(
    "time times life lives lifetime lifetimes duration age ttf nf runtime "
    "zeit ausfallzeit lebensdauer dauer temps duree tiempo tempo tijd tid czas"
)
FAILURE = _set("failed fail fails failure failures event events dead death deaths broken")
REJECTS = _set("rejects rejected defects defectives ausfalle ausschuss defaillances fallos fallas")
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
STRESS = _set(
    "stress voltage volts volt v kv mv temperature temp celsius kelvin load humidity rh current "
    "amps ma pressure mpa force torque power watts field vibration grms spannung temperatur tension"
)
STEP = _set("step steps stage phase level segment stufe palier etape")
ENTRY = _set("entered entry joined inserted added installed truncation truncated eintritt entree")
DEGRADATION = _set(
    "degradation drift shift change delta loss drop wear creep crack depth resistance strength "
    "leakage lumen lumens luminosity flux capacity capacitance retention reading measurement value"
)

# These may name one unit, or a thing that holds several.
HOLDERS = _set("part item component board cell")
PLACES = _set("position socket slot channel index row line order rank no nr num number")

_OTHER_TIME = _set(
    "elapsed readout readpoint laufzeit betriebsstunden standzeit lastwechsel lastspiele ore cicli "
    "uren timmar timer aika tunnit godziny \u65f6\u95f4 \u6642\u9593 \u5bff\u547d "
    "\u0432\u0440\u0435\u043c\u044f \u043d\u0430\u0440\u0430\u0431\u043e\u0442\u043a\u0430"
)
_START = _set("start started begin from von debut inicio tstart")
_SHORT_LOWER = _set("low lo l tl xl lb")
_LOWER = _SHORT_LOWER | {"lower", "left"}
_UPPER = _set("end stop upper right to high hi u r tr xr ub finish bis ende fin tstop")
_EARLIER = _set("last previous prior prev")
_SEEN = _set("inspected inspection good ok pass passed seen checked check readout alive working")
_OF_ENDS = _set("interval bound limit end endpoint inspection readout t")
_PROFILE = _set("profile profiles pattern schedule profil perfil")
_MODE = _set("mode modes cause mechanism ursache ausfallursache fehlerart causa modo")
_UNIT = HOLDERS | _set(
    "unit serial sn s n id specimen sample dut uut device subject seriennummer serie probe "
    "prufling eprouvette"
)
_NUMBERED = _set("no nr num number name id label code")
_JOINING = _set("of to in at on or until the per is has")
_OF_UNITS = _set("number num no n unit units items samples specimens devices")
_OF_TIME = _set("test end state elapsed total observed operating running survival count t f")
_OF_STATUS = _set("f s c indicator flag code type right test unit")
_TESTED = re.compile(
    r"((sample|lot|group) size|ss)( n)?|population|trials"
    r"|((number|no|n|qty|total) (of )?)?((units|samples|parts|devices) )?(tested|on test)"
)


def role_of(heading: str) -> Role | None:
    """The role that a heading names beyond doubt: every word of it must fit."""
    name, comma, unit = NOTE.sub(" ", heading).partition(", ")
    if (comma and not is_unit(unit)) or re.search(r"[,;|\t]", name):
        return None  # several headings, not yet cut apart
    found = set(words(heading)) - _JOINING
    if role := _label_or_start(found):
        return role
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


def _label_or_start(found: set[str]) -> Role | None:
    if found & _EARLIER and found & _SEEN and found <= _EARLIER | _SEEN | TIME | {"known"}:
        return "lower"
    if found & (_START | _LOWER) and found <= _START | _LOWER | _OF_ENDS - {"end"} | TIME | UNITS:
        return "start"
    if found & _PROFILE and found <= _PROFILE | _NUMBERED | {"stress", "test", "step"}:
        return "profile"
    modal = found & _MODE or (found & FAILURE and found & {"type", "reason"} and len(found) == 2)
    if modal and found <= _MODE | _NUMBERED | {"failure", "fail", "root", "type", "reason", "de"}:
        return "mode"
    return None


def is_upper(heading: str) -> bool:
    """True of the heading for the end of an interval."""
    found = set(words(heading))
    fits = found <= _UPPER | _OF_ENDS | TIME | UNITS and not re.search(r"[,;|\t]", heading)
    return fits and bool(found & _UPPER)


def is_lower(heading: str) -> bool:
    """True of a `start` that can hardly be anything but a bound."""
    return not _LOWER.isdisjoint(words(heading))


def needs_upper(heading: str) -> bool:
    """True of "L" and "lb", which with no upper end may be a length and a load."""
    return bool(found := set(words(heading))) and found <= _SHORT_LOWER


def is_timed(heading: str) -> bool:
    """Whether any word of the heading, or its unit, speaks of time."""
    return bool((TIME | _OTHER_TIME) & set(words(heading))) or is_unit(note(heading))


def names_units(heading: str) -> bool:
    found = set(words(heading))
    fits = found <= _UNIT | _NUMBERED | {"test", "de"}
    return fits and bool(found & _UNIT - {"s", "n"} or found == {"s", "n"})


def list_of(heading: str) -> Role | None:
    """Whose times the heading may list, as "failures" and "suspension times" do."""
    found = set(words(heading)) - _JOINING - TIME - UNITS - {"right", "data"}
    alone = found and not re.search(r"[,;|\t]", NOTE.sub(" ", heading))
    return next((role for role, own in TALLIES.items() if alone and found <= own), None)


def is_measure(heading: str) -> bool:
    """True of "frequency (Hz)" and "weight (kg)", which count nothing."""
    return re.search(r"hz|\b[mk]?g\b|lb", note(heading)) is not None


def is_stress(heading: str) -> bool:
    return bool(STRESS & {*words(heading), *words(note(heading))} or is_temperature(heading))


def is_temperature(heading: str) -> bool:
    return bool(temperature_scale(heading)) or any(
        x.startswith("temper") or x == "temp" for x in words(heading)
    )


def says_tested(heading: str) -> bool:
    """True of "sample size", and other headings for all the units that a row is about."""
    return _TESTED.fullmatch(" ".join(words(heading))) is not None


def may_be_tested(heading: str) -> bool:
    """Also true of headings such as "n" or "qty", which may count only the row's failures."""
    found = set(words(heading))
    vague = len(found) == 1 and found <= THINGS | {"n", "units", "number", "duts"}
    return says_tested(heading) or vague or role_of(heading) == "count"


def says_elapsed(heading: str) -> bool:
    """Whether times such as 12:30 under this heading cannot be times of day."""
    vague = _set("time times zeit temps tiempo tempo tijd tid czas")
    found = {*words(heading), *words(note(heading))}
    return not found.isdisjoint(TIME - vague | UNITS | {"elapsed", "hh", "mm"})


def _says_how_many(heading: str) -> bool:
    """True of "number of units" and "units failed", but not of "unit number" or "number"."""
    found = words(heading)
    leads = len(found) > 1 and found[0] in ("number", "num", "no", "n", "units")
    return leads or not COUNT.isdisjoint(found)


def may_be_time(heading: str) -> bool:
    """True of "t" and the like, unless the note shows that T is a temperature."""
    found = words(heading) or words(note(heading))
    unit = (not note(heading) or is_unit(note(heading))) and not re.search(r"[,;|\t]", heading)
    return unit and bool(found) and set(found) <= UNITS - {"s", "d"} | {"t"} | _OTHER_TIME


def may_head_times(heading: str) -> bool:
    return role_of(heading) == "time" or may_be_time(heading)
