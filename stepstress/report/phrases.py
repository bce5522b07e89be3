"""Methods, scenarios and numbers as they are named in a sentence."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from stepstress.grouping import distinct
from stepstress.report.results import Results, show_level
from stepstress.study.cases import Entrant


def joined(items: Iterable[str], word: str = "and", most: int = 4) -> str:
    """Such as `a, b and c`, or `a, b, c, d and 5 more`."""
    texts = distinct(items)
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def names(entrants: Sequence[Entrant], word: str = "and", most: int = 6) -> str:
    """Methods that share a prior and a fitted model name them once."""
    shown = entrants if len(entrants) <= most + 1 else entrants[:most]
    groups: dict[str, list[str]] = defaultdict(list)
    for entrant in shown:
        groups[entrant.setting].append(entrant.name)
    texts = [
        joined(own, word, len(own)) + (f" ({setting})" if setting else "")
        for setting, own in groups.items()
    ]
    if len(shown) < len(entrants):
        texts.append(f"{len(entrants) - len(shown):,} more")
    if len(texts) > 1 and len(groups) < len(shown):
        return f"{'; '.join(texts[:-1])}; {word} {texts[-1]}"
    return joined(texts, word, len(texts))


def span(values: Iterable[float], show: Any = "{:.3g}".format) -> str:
    """The range of `values`, or the one value."""
    ordered = sorted(values)
    return " to ".join(distinct([show(ordered[0]), show(ordered[-1])]))


def where(results: Results, scenarios: Collection[int]) -> str:
    """Such as `where n = 5 or 10`, with a space before it. Nothing in a study of one scenario."""
    total, count = len(results.scenarios), len(scenarios)
    if count == total:
        return {1: "", 2: " in both scenarios"}.get(total, f" in all {total:,} scenarios")
    rules = (_rule(results, name, scenarios) for name in results.factors)
    wrong, rule = min(rules, key=lambda it: it[0], default=(total, ""))
    if not wrong:
        return f" where {rule}"
    if count == 1:
        return f" where {results.name_of(*scenarios)}"
    mostly = f", mostly where {rule}" if wrong <= min(count, total - count) / 2 else ""
    return f" in {count:,} of {total:,} scenarios{mostly}"


def _rule(results: Results, factor: str, scenarios: Collection[int]) -> tuple[int, str]:
    """The levels of `factor` at which most scenarios are these, and how many that gets wrong."""
    every = Counter(own.get(factor) for own in results.scenarios.values())
    inside = Counter(results.scenarios[number].get(factor) for number in scenarios)
    levels = [level for level in every if 2 * inside[level] > every[level]]
    wrong = sum(min(inside[level], every[level] - inside[level]) for level in every)
    if len(levels) > 2 and all(isinstance(level, int | float) for level in every):
        low, high = min(levels), max(levels)  # type: ignore[type-var]
        if sum(low <= level <= high for level in every) == len(levels):  # type: ignore[operator]
            return wrong, f"{factor} is {show_level(low)} to {show_level(high)}"
    if not 0 < len(levels) < min(6, len(every)):
        return len(results.scenarios), ""
    return wrong, f"{factor} = {joined(map(show_level, levels), 'or')}"
