"""What the studies share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from aoi_gym.evaluation import DEFAULT_POLICIES, Settings, compare
from aoi_gym.scenario import Scenario

PENALTIES = ("linear", "square", "composite")

Cell = dict[str, Any]
Row = dict[str, Any]


class Measured(NamedTuple):
    rows: list[Row]
    notes: Sequence[str] = ()


def long_runs(quick: bool) -> Settings:
    """The paper's horizon, and like the paper without the debt limit."""
    if quick:
        return Settings(slots=30_000, warmup=30_000, runs=2, energy="cost")
    return Settings(slots=1_000_000, warmup=100_000, runs=5, energy="cost")


def cell(scenario: Scenario, settings: Settings, **labels: Any) -> Cell:
    """All that a worker needs, and the columns that label its rows."""
    return {"labels": labels, "scenario": scenario.to_dict(), "settings": asdict(settings)}


class Study(ABC):
    """Cells to measure, by default by comparing the three policies, and a figure of the rows."""

    name: str
    figure_size = (9.0, 3.2)

    @abstractmethod
    def cells(self, quick: bool) -> list[Cell]: ...

    def measure(self, cell: Cell) -> Measured:
        comparison = compare(DEFAULT_POLICIES, cell["scenario"], **cell["settings"], jobs=1)
        return Measured(comparison.to_rows(), comparison.notes)

    @abstractmethod
    def draw(self, figure: Any, rows: list[Row]) -> None: ...
