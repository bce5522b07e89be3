"""Parameters, settings and numbers as a journal prints them."""

import math
import re

from stepstress.report.arrange import Marked
from stepstress.report.tex_text import joined

_SYMBOLS = {
    r"([npc])": r"\1",
    r"([pw])(\d+)": r"\1_{\2}",
    r"mean(\d+)": r"\\theta_{\1}",
    r"rate(\d+)": r"\\lambda_{\1}",
    r"survival(\d*)\(([\d.]+)\)": r"S_{\1}(\2)",
    r"life\(([\d.]+)\)": r"t_{\1}",
    r"(alpha|lambda|omega|sigma)": r"\\\1",
    r"shape": r"\\beta",
    r"activation_energy": r"E_a",
}
_METHODS = {"mle": "MLE", "hpd": "HPD", "wald": "Wald", "linex": "LINEX"}
_GREEK = {"lambda=": "λ=", "alpha=": "\N{GREEK SMALL LETTER ALPHA}=", "omega=": "ω="}


def symbol(name: str) -> str:
    """`name` itself, if it has no usual symbol."""
    for pattern, form in _SYMBOLS.items():
        if found := re.fullmatch(pattern, name, re.ASCII):
            source = found.expand(form).replace("_{}", "")
            return Marked(re.sub(r"\\[a-z]+", "m", re.sub("[_{}]", "", source)), f"${source}$")
    return name


def defined(name: str) -> str:
    """The symbol after its name, unless the name is no more than the symbol spelt out."""
    sign = symbol(name)
    if not isinstance(sign, Marked) or re.sub(r"[$\\_{}]", "", sign.tex) == name:
        return sign
    return joined([name, sign], " ")


def printed(label: str) -> str:
    """A method's or a prior's label, with its usual capitals and Greek letters."""
    label = re.sub(r"^[a-z]+(?=$|\()", lambda word: _METHODS.get(word[0], word[0]), label)
    return re.sub(r"\b(lambda|alpha|omega)=", lambda word: _GREEK[word[0]], label)


def with_error(value: float, error: float | None) -> Marked:
    """Such as `0.0123 (0.0045)`: two digits of the error, and the value to the same place.

    With no error, the value has four digits.
    """
    if math.isinf(value):
        return Marked("inf", r"$-\infty$" if value < 0 else r"$\infty$")
    known = error is not None and math.isfinite(error)
    size = _exponent(value, 4) if value else 0
    last = size - 3
    if error and known:
        last = _exponent(error, 2) - 1
        size = max(size, last + 1) if value else last + 1
        last = max(last, size - 7)  # However small the error, eight digits are enough.
    power = size if size < -5 or size > 5 else 0
    decimals = max(0, power - last)
    texts = [
        f"{round(number / 10.0**power, power - last) + 0:.{decimals}f}"
        for number in ([value, error] if known and error is not None else [value])
    ]
    plain = texts[0] + "".join(f"\N{NO-BREAK SPACE}({text})" for text in texts[1:])
    source = texts[0] + "".join(rf"\ ({text})" for text in texts[1:])
    if power:
        plain, source = f"{plain}e{power:+03}", rf"{source}{{\times}}10^{{{power}}}"
    return Marked(plain, f"${source}$")


def _exponent(number: float, digits: int) -> int:
    """The power of ten of the first digit, once `number` is rounded to `digits`."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])
