"""Which mechanism is best and worst at what."""

import math
from dataclasses import dataclass

from ...errors import joined
from ...wording import number
from .base import Result, Row, Score, StressTest
from .budget import efficiency
from .scorecard import EFFICIENCY, TESTS, Scorecard

# Scores this close tie. The absolute part is a loss of 0.001%, below which none is printed.
_RELATIVE_TIE, _ABSOLUTE_TIE = 0.005, 0.001


@dataclass(frozen=True)
class Standing:
    """A row of the scorecard, by mechanism. Nobody is best or worst unless some scores differ."""

    title: str
    topic: str | None
    scores: dict[str, Score]
    best: list[str]
    worst: list[str]

    def shown(self, name: str) -> str | float | None:
        score = self.scores[name]
        return score.text or score.value


def standing(results: Scorecard, test: StressTest[Result], row: Row[Result]) -> Standing:
    scores = {}
    for name, card in results.mechanisms.items():
        result = card.result(test)
        scores[name] = Score(None, "n/a") if result is None else row.score(result)
    sign = -1 if row.higher_is_better else 1
    badness = {
        name: sign * score.value
        for name, score in scores.items()
        if row.topic and score.value is not None and not math.isnan(score.value)
    }

    def tied_with(value: float) -> list[str]:
        return [
            name
            for name, other in badness.items()
            if math.isclose(other, value, rel_tol=_RELATIVE_TIE, abs_tol=_ABSOLUTE_TIE)
        ]

    best, worst = (tied_with(end(badness.values(), default=0.0)) for end in (min, max))
    if set(best) & set(worst):
        best, worst = [], []
    return Standing(row.title, row.topic, scores, best, worst)


def standings(results: Scorecard) -> list[Standing]:
    return [standing(results, test, row) for test in TESTS for row in test.rows]


def answer(results: Scorecard) -> str:
    """The comparison in two or three sentences."""
    solved = {name: card.before for name, card in results.mechanisms.items() if card.before}
    unsolved = [name for name in results.mechanisms if name not in solved]
    sentences = []
    if len(solved) == 1:
        ((name, before),) = solved.items()
        finding = EFFICIENCY.finding(before, before)
        sentences.append(f"At the equilibrium of {name}, {finding[0].lower()}{finding[1:]}")
    elif solved:
        loss, bill = (standing(results, EFFICIENCY, r) for r in (efficiency.LOSS, efficiency.TOTAL))
        sentences.append(f"At equilibrium the efficiency loss is {_extremes(loss)}.")
        sentences.append(f"What consumers and the operator pay together is {_extremes(bill)}.")
    if unsolved:
        sentences.append(
            f"No equilibrium was found under {_all(unsolved)}, and most tests need one."
        )
    elif ranked := [row for row in standings(results) if row.best]:
        wins = {name: sum(name in row.best for row in ranked) for name in solved}
        if winners := [name for name in solved if wins[name] == len(ranked)]:
            verb = "are" if len(winners) > 1 else "is"
            text = f"{_all(winners)} {verb} best on all {len(ranked)}"
        else:
            text = f"none is best on all {len(ranked)}"
        sentences.append(f"Of these mechanisms, {text} ranked measures on which they differ.")
    return " ".join(sentences)


def strengths(results: Scorecard) -> list[str]:
    """For each mechanism, what it is best and worst at, alone or tied."""
    ranked, sentences = [row for row in standings(results) if row.best], []
    for name, card in results.mechanisms.items() if ranked else ():
        best = [str(row.topic) for row in ranked if name in row.best]
        worst = [str(row.topic) for row in ranked if name in row.worst]
        parts = [f"{name} is best at {_all(best)}. It is worst at {_all(worst)}."]
        if card.before is None:
            parts = [f"No equilibrium was found under {name}, so most measures leave it out."]
        for test in TESTS:
            if (result := card.result(test)) is not None and (caveat := test.caveat(result)):
                parts.append(caveat)
        sentences.append(" ".join(parts))
    return sentences


def _extremes(row: Standing) -> str:
    def under(names: list[str]) -> str:
        scores = sorted((row.scores[name] for name in names), key=lambda score: score.value or 0.0)
        ends = (score.text or number(score.value) for score in (scores[0], scores[-1]))
        return f"under {_all(names)} ({' to '.join(dict.fromkeys(ends))})"

    if row.best:
        return f"lowest {under(row.best)}, and highest {under(row.worst)}"
    scored = [name for name, score in row.scores.items() if score.value is not None]
    return f"about the same {under(scored)}"


def _all(items: list[str]) -> str:
    return joined(items, len(items) + 1) if items else "none of the measures"
