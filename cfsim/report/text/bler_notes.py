"""Notes on how far a measured block error rate (BLER) can be trusted, and on a missed target."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from scipy.special import bdtrc

from cfsim.notes import Note
from cfsim.report.text.phrases import network_pairs, networks_text
from cfsim.results.coding import independent_slots, slots_to_show
from cfsim.results.records import PAIR
from cfsim.results.stored import StoredRun

ENOUGH_FAILURES = 10  # for a BLER to be known to within a factor of about 2
FAR_ABOVE_TARGET = 2  # a factor


def notes(runs: Sequence[StoredRun]) -> Iterator[Note]:
    """Give the notes on the BLER of one run, or of all the runs of a sweep or a comparison."""
    coded = [results for results in runs if results.summary.bler.count()]
    yield from _above_target(coded, len(runs))
    yield from _too_few_slots(coded, len(runs))
    yield from upper_limits(coded)


def upper_limits(runs: Sequence[StoredRun]) -> Iterator[Note]:
    """Explain the upper limit that a table shows in place of a BLER of 0."""
    if any((results.summary.bler == 0).any() for results in runs):
        yield Note(
            "bler-upper-limit",
            "A BLER after < means that no transport block failed. It is the 95% upper limit, if "
            "slots fail independently.",
        )


def _target(results: StoredRun) -> float:
    return results.run["scenario"]["coding"]["target_bler"]


def _adapts(results: StoredRun) -> bool:
    return results.run["scenario"]["coding"]["mcs"] is None


def _too_few_slots(coded: Sequence[StoredRun], all_runs: int) -> Iterator[Note]:
    """Say how long a drop must be for every network's mean BLER to rest on enough failures.

    They are counted at the target, or at the measured BLER if the MCS is fixed and a block failed.
    Many UEs cannot make up for very few slots, since the blocks of a slot may fail together.
    """
    needs = []
    for results in coded:
        table = results.summary.set_index(PAIR)
        bler = table.bler.mask((table.bler == 0) | _adapts(results), _target(results))
        scenario, drops = results.run["scenario"], len(results.run["drop_ids"])
        samples = drops * table.direction.map(partial(independent_slots, scenario))
        shortfall = (ENOUGH_FAILURES / (bler * table.transport_blocks)).clip(
            lower=slots_to_show(_target(results)) / samples
        )
        if round(shortfall.max(), 9) > 1:
            slots = shortfall * results.se.groupby(PAIR).transport_blocks.max()
            blocks = shortfall.max() * scenario["blocks"]
            needs.append((math.ceil(blocks - 1e-6), math.ceil(slots[shortfall.idxmax()] - 1e-6)))
    if needs:
        blocks, needed_slots = max(needs)
        where = f" in {len(needs)} of {all_runs} runs" if all_runs > 1 else ""
        yield Note(
            "too-few-slots-for-bler",
            f"There are too few slots to judge the BLER{where}. "
            f"A UE needs {needed_slots:,} slots in each drop. "
            f"Set blocks={blocks}, or run more drops.",
            slots=needed_slots,
            blocks=blocks,
            runs=len(needs),
        )


def _above_target(coded: Sequence[StoredRun], all_runs: int) -> Iterator[Note]:
    """Name the networks in which link adaptation missed its target by far, and not by chance."""
    missed = []
    for results in filter(_adapts, coded):
        table, target = results.summary, _target(results)
        sent = table.transport_blocks.astype(int)
        chance = bdtrc((table.bler * sent).round() - 1, sent, target)
        rows = table[(table.bler > FAR_ABOVE_TARGET * target) & (chance < 0.01)]
        if len(rows):
            missed.append((rows, target))
    if not missed:
        return
    rows, target = max(missed, key=lambda miss: miss[0].bler.max())
    causes = []
    if (rows.complete < 1).any():
        causes.append(
            "Messages were missing, and the probe that chooses the MCS sees neither random loss "
            "nor later outages."
        )
    if (rows.mcs_min == 0).any():
        causes.append("A UE that no MCS suits takes the lowest, and may fail in most slots.")
    where = f" in {len(missed)} of {all_runs} runs, and most of all" if all_runs > 1 else ""
    yield Note(
        "bler-above-target",
        f"The BLER is far above the target of {target:g}{where} for {networks_text(rows)}, with up "
        f"to {rows.bler.max():.2g}. "
        + (" ".join(causes) or "The probe that chooses the MCS saw better slots than the run did."),
        networks=network_pairs(rows),
        target_bler=target,
        highest_bler=rows.bler.max(),
        messages_missing=bool((rows.complete < 1).any()),
        lowest_mcs=bool((rows.mcs_min == 0).any()),
    )
