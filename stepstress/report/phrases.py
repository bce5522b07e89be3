"""Methods, scenarios and numbers as they are named in a sentence."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from stepstress.grouping import distinct
from stepstress.inference.losses import LOSSES
from stepstress.report.results import Results, abridged, show_level
from stepstress.study.cases import Case, Entrant
from stepstress.wording import percent, rounded, stated_percent

MOST_LISTED = 3


def joined(items: Iterable[str], word: str = "and", most: int = 4) -> str:
    """Such as `a, b and c`, or `a, b, c, d and 5 more`."""
    texts = distinct(items)
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def clauses(parts: Sequence[str]) -> str:
    """Such as `a; b; c; and 5 more`, for parts that have commas of their own."""
    return abridged(list(parts), MOST_LISTED + (len(parts) == MOST_LISTED + 1))


def named(cases: Sequence[Case], word: str = "and", most: int = MOST_LISTED) -> str:
    """The methods of `cases` as a campaign file names them, without their priors."""
    return joined((case.entrant.name + _fitted(case.entrant) for case in cases), word, most)


def named_with_priors(cases: Sequence[Case]) -> str:
    """Such as `mle and squared (under the prior “flat”)`."""
    priors = distinct(case.prior for case in cases if case.prior)
    bayesian_last = sorted(cases, key=lambda case: case.prior is not None)
    return named(bayesian_last) + (f" (under {priors_named(priors)})" if priors else "")


def priors_named(priors: Sequence[str | None], word: str = "and") -> str:
    quoted = joined((f"“{prior}”" for prior in priors), word, most=5)
    return f"the prior{'s' if len(priors) > 1 and word == 'and' else ''} {quoted}"


def in_full(cases: Sequence[Case]) -> str:
    """The methods of `cases` for a newcomer, such as `the wald and profile intervals`."""
    method = cases[0].method
    if method.level is None:
        return verb(cases, _estimator(cases[0]), f"the estimators {named(cases, most=4)}")
    kind = "interval" if method.bound == "two-sided" else f"{method.bound} bound"
    return f"the {named(cases, most=4)} {verb(cases, kind, f'{kind}s')}"


def _estimator(case: Case) -> str:
    method, fitted = case.method, _fitted(case.entrant)
    if method.method == "mle":
        return f"the maximum likelihood estimator{fitted}"
    if case.prior and method.method in LOSSES:
        settings = case.entrant.name.removeprefix(method.method)
        return f"the Bayes estimator for {method.method} loss {settings}".rstrip() + fitted
    return f"the estimator {case.entrant.name}{fitted}"


def _fitted(entrant: Entrant) -> str:
    return f" ({entrant.model} fit)" if entrant.model else ""


def parameter_in_full(name: str, meanings: Mapping[str, str]) -> str:
    return f"{name} ({meanings[name]})" if name in meanings else name


def verb(cases: Sequence[Case], one: str, several: str) -> str:
    """The form that agrees with the number of methods among `cases`."""
    return several if len({(c.entrant.name, c.entrant.model) for c in cases}) > 1 else one


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def span(values: Iterable[float], show: Callable[[Any], str] = lambda x: rounded(x, 3)) -> str:
    """The range of `values`, or the one value."""
    ordered = sorted(values)
    return " to ".join(distinct([show(ordered[0]), show(ordered[-1])]))


def coverage_of(cases: Sequence[Case]) -> str:
    """The range of coverages, with the digits to tell one that is short from its level."""
    level = cases[0].method.level or 0

    def show(coverage: float) -> str:
        texts = (percent(coverage, decimals) for decimals in range(1, 11))
        if coverage >= level:
            return next(texts)
        return next((text for text in texts if text != stated_percent(level)), percent(coverage))

    return span((case.measures["coverage"].number for case in cases), show)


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


def where_of(results: Results, cases: Iterable[Case]) -> str:
    return where(results, {case.scenario for case in cases})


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
