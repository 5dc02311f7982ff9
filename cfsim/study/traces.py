"""What a trace says of each link: rate over time, queueing, latency and losses."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from cfsim.errors import InputError, unknown
from cfsim.files.text import FilePath
from cfsim.study import display, output
from cfsim.study.display import Column
from cfsim.study.drawing import add_legend, pair_styles, save_figure
from cfsim.study.findings import link_name
from cfsim.study.perfetto import Timeline
from cfsim.study.results import Results, as_results
from cfsim.study.summary import busiest
from cfsim.study.tables import PAIR
from cfsim.study.trace_stream import LINK, LinkTotals, messages
from cfsim.units import format_quantity

SHOWN = {
    **{name: Column(name) for name in PAIR},
    "link": Column("bottleneck"),
    "load_bps": Column("offered", "Gbit/s", "{:.2f}", 1e-9),
    "utilisation": Column("utilisation", "", "{:.0%}"),
    "mean_wait_s": Column("queueing", "mean us", "{:.1f}", 1e6),
    "max_wait_s": Column("", "max us", "{:.1f}", 1e6),
    "mean_latency_s": Column("latency", "us", "{:.1f}", 1e6),
    "lost": Column("lost", "all links", "{:.0f}"),
    "late": Column("late", "all links", "{:.0f}"),
}


@dataclass(frozen=True, repr=False)
class TraceReport:
    """Rows are by link in `links`, by link and time in `rates`, and by pair in `bottlenecks`."""

    links: pd.DataFrame
    rates: pd.DataFrame
    bottlenecks: pd.DataFrame
    notes: list[str]

    def __repr__(self) -> str:
        return display.as_text(display.show(self.bottlenecks, SHOWN), self.notes)

    def _repr_html_(self) -> str:
        return display.as_html(display.show(self.bottlenecks, SHOWN), self.notes)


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
            temporary = stack.enter_context(output.atomic(Path(out) / "timeline.json"))
            file = stack.enter_context(temporary.open("w", encoding="utf-8"))
            own = results.links[results.links["drop"] == drop]
            timeline = stack.enter_context(closing(Timeline(file, own, timeline_blocks)))
        for batch in batches:
            totals.add(batch)
            if timeline is not None:
                timeline.add(batch)
    report = _report(results, *totals.tables())
    if out is not None:
        output.save_table(Path(out) / "link_report.csv", report.links)
        output.save_table(Path(out) / "link_rates.csv", report.rates)
        save_figure(_plot(report, results), Path(out) / "trace.png")
    return report


def _report(results: Results, links: pd.DataFrame, rates: pd.DataFrame) -> TraceReport:
    worst = (
        busiest(links.round({"max_wait_s": 12}))
        .sort_index()
        .drop(columns=["lost", "dropped", "late"])
    )
    worst = worst.merge(links.groupby(PAIR)[["lost", "dropped", "late"]].sum().reset_index())
    worst["link"] = [link_name(results.layout, *ends) for ends in zip(worst.src, worst.dst)]
    notes = [] if len(links) else ["No message crossed a link after the set-up."]
    for row in worst[worst.overloaded].itertuples():
        own = links[(links.fronthaul == row.fronthaul) & (links.receiver == row.receiver)]
        need = f"needs {format_quantity(row.load_bps, 'bit/s')}"
        if own.trimmed.any():
            need = "needs more than is shown, since APs left out what would have been late"
        notes.append(
            f"{row.receiver} on {row.fronthaul} overloads {own.overloaded.sum()} of "
            f"{len(own)} links. The bottleneck is {row.link}, which {need}."
        )
    if len(worst) and not notes:
        notes.append("No link is overloaded. The bottleneck is each network's most used link.")
    return TraceReport(links, rates, worst, notes)


def _plot(report: TraceReport, results: Results) -> Figure:
    figure = Figure(figsize=(9, 7), layout="constrained")
    top, bottom = figure.subplots(2)
    top.set(xlabel="time (ms)", ylabel="carried (Gbit/s)", title="The bottleneck link over time")
    bottom.set(
        xlabel="link, in order of arrival",
        ylabel="mean latency at its far end (us)",
        title="Latency along the fronthaul",
    )
    colours, dashes = pair_styles(results.summary)
    series = report.rates.merge(report.bottlenecks[LINK]).groupby(PAIR)
    for (fronthaul, receiver), own in report.links.groupby(PAIR, sort=False):
        style = {"color": colours[receiver], "linestyle": dashes[fronthaul]}
        rate = series.get_group((fronthaul, receiver))
        rate = rate[rate.t_s.shift(2, fill_value=0) <= rate.t_s[rate.carried_bps > 0].max()]
        top.step(rate.t_s * 1e3, rate.carried_bps / 1e9, where="post", **style)
        bottom.plot(
            range(1, len(own) + 1), own.mean_latency_s.sort_values() * 1e6, marker=".", **style
        )
    bottom.set_yscale("symlog", linthresh=1)
    for axes in (top, bottom):
        axes.set_ylim(0)
        axes.grid(alpha=0.25)
    add_legend(
        figure,
        {name: colours[name] for name in report.links.receiver},
        {name: dashes[name] for name in report.links.fronthaul},
    )
    return figure
