"""What a stress test is, and the plain shapes in which it presents a result.

A test describes one mechanism's result at a time. The report sets the mechanisms side by side,
matching panels by title.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from .measures import Loss, Measures
from .trial import Trial

Result = TypeVar("Result")


@dataclass(frozen=True)
class Score:
    """A cell of the scorecard. It shows `text`, or else `value`. Without a value it has no rank."""

    value: float | None
    text: str | None = None

    @classmethod
    def of(cls, value: float | None) -> "Score":
        return NONE_FOUND if value is None else cls(value)

    @classmethod
    def of_gain(cls, gain: float | None) -> "Score":
        """A move that loses money is not made, so all such losses rank alike."""
        return cls(0.0, "no gain") if gain is not None and gain <= 0 else cls.of(gain)

    @classmethod
    def of_loss(cls, found: Loss | None) -> "Score":
        return NONE_FOUND if found is None else cls(found.loss_size, found.loss_text)


NONE_FOUND = Score(None, "none found")


@dataclass(frozen=True)
class Row(Generic[Result]):
    """A row of the scorecard.

    Attributes:
        topic: completes "best at". A row without one is not ranked.
    """

    title: str
    score: Callable[[Result], Score]
    topic: str | None = None
    higher_is_better: bool = False


@dataclass(frozen=True)
class Bars:
    """One mechanism's bars, by label. A lone bar needs none."""

    title: str
    values: Mapping[str, float | None]
    unit: str = ""

    @classmethod
    def one(cls, title: str, value: float | None) -> "Bars":
        return cls(title, {"": value})

    @classmethod
    def of_losses(cls, losses: Mapping[str, Loss | None]) -> "Bars":
        values = {label: found.loss_size if found else None for label, found in losses.items()}
        return cls("Efficiency loss", values, _unit(list(losses.values())))


@dataclass(frozen=True)
class Axis:
    title: str
    values: Sequence[float]
    log: bool = False


@dataclass(frozen=True)
class Line:
    """One mechanism's line, with a gap at each None."""

    title: str
    axis: Axis
    values: Sequence[float | None]
    unit: str = ""

    @classmethod
    def of_losses(
        cls, axis: Axis, losses: Sequence[Loss | None], title: str = "Efficiency loss"
    ) -> "Line":
        return cls(
            title, axis, [found.loss_size if found else None for found in losses], _unit(losses)
        )


@dataclass(frozen=True)
class Column:
    """One mechanism's column of a table, by row. `heading` stands over the rows' labels."""

    title: str
    heading: str
    cells: Mapping[str, str | float]


Panel: TypeAlias = Bars | Line | Column


def _unit(losses: Sequence[Loss | None]) -> str:
    return "% of least cost" if any(x and x.loss_share is not None for x in losses) else ""


class StressTest(ABC, Generic[Result]):
    """One way to strain a mechanism. `before` is always the undisturbed equilibrium, if any.

    Attributes:
        key: where the result stands in a mechanism's JSON.
        kind: the result's type, by which it is read back.
        about: what the test changes, and what it holds fixed.
        caption: of its plots.
    """

    key: str
    kind: type[Result]
    title: str
    about: str
    caption: str = ""
    rows: Sequence[Row[Result]] = ()

    @abstractmethod
    def run(self, trial: Trial) -> Result:
        """The result. Raises `NotApplicable`, with the reason, where the test cannot run."""

    @abstractmethod
    def finding(self, result: Result, before: Measures | None) -> str:
        """The result in a few sentences, which claim only what was tried."""

    @abstractmethod
    def panels(self, result: Result, before: Measures | None) -> Sequence[Panel]:
        """What to plot or tabulate."""

    def caveat(self, result: Result) -> str | None:
        """What this result means for the mechanism's other scores."""
        return None
