"""Analysing a run's message trace: each link's rate over time, queueing, latency and losses."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cfsim.answers.printed import Printed
from cfsim.answers.results import Results, as_results
from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.report.text import link_notes, printing, trace_text
from cfsim.results import writing
from cfsim.results.directions import split_by_direction
from cfsim.results.pattern import Pattern
from cfsim.results.records import PAIR
from cfsim.results.summary import turns_of
from cfsim.results.trace.perfetto import Timeline
from cfsim.results.trace.totals import LinkTotals, bottlenecks, messages

if TYPE_CHECKING:  # matplotlib is slow to import, so that waits until something is drawn
    from cfsim.report.plots.drawing import Plot


@dataclass(frozen=True, repr=False)
class TraceReport(Printed):
    """The result of `analyse_trace`. It prints each network's busiest link.

    Attributes:
        links: a row for each link, with its load, waits, latency and losses.
        rates: a row for each link and time bin, with the bit rate carried.
        bottlenecks: the busiest link of each fronthaul and receiver.
        notes: sentences that explain the tables, and warnings.
        bursts: like `rates`, for each symbol of the first TDD period. It is
            None without TDD.
    """

    links: pd.DataFrame
    rates: pd.DataFrame
    bottlenecks: pd.DataFrame
    notes: list[str]
    _receivers: list[str] = field(default_factory=list)
    bursts: pd.DataFrame | None = None
    _pattern: Pattern | None = None

    def plot(self) -> "Plot":
        """Plot the busiest link's rate over time, and when messages arrive over each link."""
        from cfsim.report.plots import trace_plot

        directions = self.bottlenecks[[*PAIR, "direction"]]
        links, rates = (
            split_by_direction(self.links, directions),
            split_by_direction(self.rates, directions),
        )
        period = None
        if self._pattern and self.bursts is not None:
            period = trace_plot.TddBursts(
                self._pattern, split_by_direction(self.bursts, directions)
            )
        return trace_plot.plot(
            links, rates, split_by_direction(self.bottlenecks), self._receivers, period
        )

    def _shown(self) -> printing.DisplayTable:
        return trace_text.display_table(split_by_direction(self.bottlenecks), bool(self._pattern))


def analyse_trace(
    run: Results | FilePath,
    *,
    drop: int = 0,
    fronthaul: str | None = None,
    receiver: str | None = None,
    out: FilePath | None = None,
    timeline_blocks: int = 20,
    plots: bool = True,
    turn: int = 0,
) -> TraceReport:
    """Find the bottleneck, from each link's rate, queue and losses in a drop.

    The result has the tables `links`, `rates` and `bottlenecks`, and
    `notes` and `plot()`. Under TDD it also has `bursts`.

    Args:
        run: stored results, or their folder.
        drop: the number of the drop. It must have been traced.
        fronthaul: the name of the fronthaul to analyse. None is all.
        receiver: the name of the receiver to analyse. None is all.
        out: a folder for CSV files, trace.png and timeline.json.
            None writes nothing.
        timeline_blocks: how many blocks the timeline shows. Under TDD, it
            is rounded up to whole periods.
        plots: False leaves out trace.png.
        turn: which group's turn to analyse, if the UEs take `turns`.

    Example:
        >>> from cfsim import Area, Scenario, Stripe, analyse_trace, run
        >>> area = Area(aps=4, ues=2, side_m=100)
        >>> stripe = {"stripe": Stripe(order=[0, 1, 2, 3])}
        >>> scenario = Scenario(deployment=area, fronthauls=stripe, blocks=20)
        >>> results = run(scenario, "traced", plots=False)
        >>> report = analyse_trace(results, receiver="L4-mmse")
        >>> report.bottlenecks.link.item()
        'ap3 -> cpu0'
    """
    results = as_results(run)
    if timeline_blocks < 0:
        raise InputError(f"timeline_blocks must be 0 or more, not {timeline_blocks}")
    turns = turns_of(results.run)
    if turn not in range(turns):
        raise InputError(f"turn must be from 0 to {turns - 1}, as the run has turns={turns}")
    results = results._one_turn(turn)
    pairs = results.summary
    for column, name in zip(PAIR, (fronthaul, receiver)):
        if name is not None:
            if name not in set(pairs[column]):
                raise unknown(column, name, pairs[column].unique())
            pairs = pairs[pairs[column] == name]
    batches = messages(results, drop, turn, pairs)
    totals = LinkTotals(results, drop, pairs)
    with ExitStack() as stack:
        timeline = None
        if out is not None:
            temporary = stack.enter_context(writing.atomic(Path(out) / "timeline.json"))
            file = stack.enter_context(temporary.open("w", encoding="utf-8"))
            timeline = stack.enter_context(closing(Timeline(file, results, drop, timeline_blocks)))
        for batch in batches:
            totals.add(batch)
            if timeline is not None:
                timeline.add(batch)
    links, rates = totals.tables()
    latency = results.latency[results.latency["drop"] == drop]
    worst = link_notes.with_link_names(results.layout, bottlenecks(links, latency))
    grows = results.links[results.links["drop"] == drop].groupby(PAIR).grows.any()
    worst = worst.join(grows.rename("latency_grows"), on=PAIR)
    worst = worst.merge(results.summary[[*PAIR, "direction"]])
    notes = trace_text.notes(links, worst, bool(totals.pattern))
    if turns > 1:
        notes.append(trace_text.which_turn(turn, turns))
    report = TraceReport(
        links=links,
        rates=rates,
        bottlenecks=worst,
        notes=notes,
        _receivers=list(results.summary.receiver),
        bursts=totals.bursts(),
        _pattern=totals.pattern,
    )
    if out is not None:
        writing.save_table(Path(out) / "link_report.csv", links)
        writing.save_table(Path(out) / "link_rates.csv", rates)
        if report.bursts is not None:
            writing.save_table(Path(out) / "link_bursts.csv", report.bursts)
        if plots:
            report.plot().save(Path(out) / "trace.png")
    return report
