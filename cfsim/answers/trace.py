"""What a trace says of each link: rate over time, queueing, latency and losses."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cfsim.answers.printed import Printed
from cfsim.answers.results import Results, as_results
from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.report import link_notes, printing, trace_plot, trace_text
from cfsim.report.drawing import save_figure
from cfsim.results import writing
from cfsim.results.perfetto import Timeline
from cfsim.results.records import PAIR
from cfsim.results.trace_totals import LinkTotals, bottlenecks, messages


@dataclass(frozen=True, repr=False)
class TraceReport(Printed):
    """Rows are by link in `links`, by link and time in `rates`, and by pair in `bottlenecks`."""

    links: pd.DataFrame
    rates: pd.DataFrame
    bottlenecks: pd.DataFrame
    notes: list[str]

    def _shown(self) -> printing.Shown:
        return printing.show(link_notes.one_or_many(self.bottlenecks), trace_text.SHOWN)


def analyse_trace(
    run: Results | FilePath,
    *,
    drop: int = 0,
    fronthaul: str | None = None,
    receiver: str | None = None,
    out: FilePath | None = None,
    timeline_blocks: int = 20,
) -> TraceReport:
    """Read one drop's trace. With `out`, CSV files, a plot and a timeline go to that folder."""
    results = as_results(run)
    if timeline_blocks < 0:
        raise InputError(f"timeline_blocks must be 0 or more, not {timeline_blocks}")
    pairs = results.summary
    for column, name in zip(PAIR, (fronthaul, receiver)):
        if name is not None:
            if name not in set(pairs[column]):
                raise unknown(column, name, pairs[column].unique())
            pairs = pairs[pairs[column] == name]
    batches = messages(results, drop, pairs)
    totals = LinkTotals(results, drop, pairs)
    with ExitStack() as stack:
        timeline = None
        if out is not None:
            temporary = stack.enter_context(writing.atomic(Path(out) / "timeline.json"))
            file = stack.enter_context(temporary.open("w", encoding="utf-8"))
            own = results.links[results.links["drop"] == drop]
            timeline = stack.enter_context(closing(Timeline(file, own, timeline_blocks)))
        for batch in batches:
            totals.add(batch)
            if timeline is not None:
                timeline.add(batch)
    links, rates = totals.tables()
    latency = results.latency[results.latency["drop"] == drop]
    worst = link_notes.named(results.layout, bottlenecks(links, latency))
    if out is not None:
        writing.save_table(Path(out) / "link_report.csv", links)
        writing.save_table(Path(out) / "link_rates.csv", rates)
        save_figure(trace_plot.plot(links, rates, worst, results.summary), Path(out) / "trace.png")
    return TraceReport(links, rates, worst, trace_text.notes(links, worst))
