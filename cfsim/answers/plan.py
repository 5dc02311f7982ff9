"""The result of `plan`, and opening a stored plan."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cfsim.answers.results import Results, load_results
from cfsim.report.text import plan_text, printing
from cfsim.results import plans
from cfsim.scenario.scenario import Scenario

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits until something is drawn
    from cfsim.report.plots.drawing import Plot


@dataclass(frozen=True, repr=False)
class Plan:
    """The result of `plan`. Printing it shows which design to build, and why.

    Attributes:
        table: a row for each design, cheapest first.
        best: the row of the design that was chosen, or None.
        scenario: that design as a `Scenario`, or None.
        results: the results of that design's full run, or None.
        notes: warnings about the inputs and about the chosen design.
        folder: where the plan is stored, or None.
    """

    table: pd.DataFrame
    record: plans.PlanRecord
    results: Results | None
    folder: Path | None
    scenario: Scenario | None = None

    @property
    def best(self) -> pd.Series | None:
        row = self.table.iloc[self.record["shown"]["row"]]
        return row if row.verdict == "passes" else None

    @cached_property
    def notes(self) -> list[str]:
        return self.record["notes"]

    def plot(self) -> "Plot":
        """Plot each design's cost against its throughput.

        If no throughput is required, plot the cost against the link load.
        """
        from cfsim.report.plots import plan_plot

        return plan_plot.plot(self.table, self.record)

    def __repr__(self) -> str:
        return plan_text.as_text(plan_text.answer_of(self.table, self.record))

    def _repr_html_(self) -> str:
        template = printing.templates().get_template("plan_answer.html")
        return template.render(answer=plan_text.answer_of(self.table, self.record))


def open_plan(folder: Path) -> Plan:
    """Open a stored plan. Its `scenario` is None, since building it would run the folder's code."""
    record = plans.read_record(folder)
    table = plans.read_designs(folder, record)
    passes = table.verdict[record["shown"]["row"]] == "passes"
    results = load_results(folder / plans.WINNER) if passes else None
    return Plan(table=table, record=record, results=results, folder=folder)


def write_page(plan: Plan, folder: Path, suffix: str = "png", plots: bool = True) -> list[Path]:
    """Write plan.html and the plot of the designs, and return the files."""
    from cfsim.report import plan_page

    return plan_page.write(plan.table, plan.record, folder, suffix, plots)
