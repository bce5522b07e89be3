"""Any text as LaTeX that pdflatex sets with no package, and that runs nothing."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

from stepstress.report.arrange import LONG_WORD, Marked

_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho \
varsigma sigma tau upsilon varphi chi psi omega"
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P S Sigma T Upsilon Phi X Psi Omega"
_MATH = {
    **dict(zip(map(chr, range(0x3B1, 0x3CA)), _GREEK.split(), strict=True)),
    **dict(zip(map(chr, range(0x391, 0x3AA)), _CAPITALS.split(), strict=True)),
    **{"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "±": "pm", "∞": "infty", "·": "cdot"},
    **{"\N{MULTIPLICATION SIGN}": "times", "\N{MINUS SIGN}": "-", "→": "to", "†": "dagger"},
    "‡": "ddagger",
}
# LaTeX's default encoding lacks these, and the ogonek. T1 has them, and needs no package.
_IN_T1 = {"đ": "dj", "Đ": "DJ", "ð": "dh", "Ð": "DH", "þ": "th", "Þ": "TH", "ŋ": "ng", "Ŋ": "NG"}
_IN_T1 |= {"«": "guillemotleft", "»": "guillemotright", "„": "quotedblbase"}
_T1 = r"\fontencoding{T1}\selectfont"
_OGONEK = "\N{COMBINING OGONEK}"
_MARKS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"$\\{name}$" if len(name) > 1 else f"${name}$" for mark, name in _MATH.items()},
    **{mark: f"{{\\{name}}}" for mark, name in zip("øØłŁ", "oOlL", strict=True)},
    **{mark: f"{{{_T1}\\{name}}}" for mark, name in _IN_T1.items()},
    **{"\N{LATIN SMALL LETTER DOTLESS I}": r"{\i}", "§": r"{\S}", "£": r"{\pounds}"},
    **{"¡": r"{\textexclamdown}", "¿": r"{\textquestiondown}", "€": r"{\texteuro}"},
    **{"ß": r"{\ss}", "æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}", "Œ": r"{\OE}"},
    **{"\N{EN DASH}": "{--}", "—": "{---}", "°": r"$^\circ$", "\N{NO-BREAK SPACE}": "~"},
    **{"\N{LEFT SINGLE QUOTATION MARK}": "{`}", "\N{RIGHT SINGLE QUOTATION MARK}": "'"},
    **{"“": "{``}", "”": "''", "`": "{`}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After \\ or a rule, these would be read as its argument.
    "[": "{[}",
    "*": "{*}",
}
_ABOVE = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c",
        "`'^~=u.\"rHv",
        strict=True,
    )
)
_BELOW = {"\u0323": "d", "\u0326": "textcommabelow", "\u0327": "c", _OGONEK: "k", "\u0331": "b"}


def tex(text: str) -> str:
    if isinstance(text, Marked):
        return rf"{{\bfseries\boldmath {text.tex}}}" if text.bold else text.tex
    return _plain_tex(text)


@lru_cache(maxsize=4096)
def _plain_tex(text: str) -> str:
    if re.fullmatch(r"-?(inf|[\d.]+(e[+-]\d+)?)", text, re.ASCII) and len(text) <= 2 * LONG_WORD:
        power = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", text)
        return "$" + power.replace("inf", r"\infty") + "$"
    words = []
    for word in unicodedata.normalize("NFC", text).split(" "):
        long = any(len(part) > LONG_WORD for part in re.split("(?<=[a-z]-)", word))
        words.append((r"\hspace{0pt}" if long else "").join(map(_letter, word)))
    return re.sub("-(?=-)(?!-+})", "-{}", " ".join(words))


def joined(parts: Iterable[str], between: str = "") -> Marked:
    """The parts that are not empty, each keeping its own LaTeX."""
    kept = [part for part in parts if part]
    return Marked(between.join(kept), tex(between).join(map(tex, kept)))


@cache
def _letter(letter: str) -> str:
    if letter in _MARKS or " " <= letter <= "~":
        return _MARKS.get(letter, letter)
    plain = unicodedata.normalize("NFKD", letter)
    if accented := _accented(plain):
        return accented
    kind = unicodedata.decomposition(letter).partition(" ")[0]
    if kind in ("<sub>", "<super>") and plain.isascii() and plain.isalnum():
        return f"${'_' if kind == '<sub>' else '^'}{{{plain}}}$"
    if plain != letter and all(part in _MARKS or part.isascii() for part in plain):
        return "".join(map(_letter, plain))
    return f"{{[}}U+{ord(letter):04X}]"


def _accented(decomposed: str) -> str | None:
    """Set a Latin letter with an accent below, above or both. LaTeX cannot stack two above."""
    pattern = f"([A-Za-z])([{''.join(_BELOW)}])?([{''.join(_ABOVE)}])?"
    if not (match := re.fullmatch(pattern, decomposed)) or len(decomposed) == 1:
        return None
    text, below, above = match.groups()
    if above:
        dotless = f"\\{text}" if text in "ij" else text
        text = f"\\{_ABOVE[above]}{{{dotless}}}"
    if below:
        text = f"\\{_BELOW[below]}{{{text}}}"
    return f"{{{_T1}{text}}}" if below == _OGONEK else text
