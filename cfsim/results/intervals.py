"""The difference in mean SE between two networks, with a 95% confidence interval if valid.

A t interval needs independent samples that are roughly normal. The samples are the drops or, with
only one drop, its consecutive parts, which both networks saw. If messages are lost rarely or in
long bursts, those parts are neither independent nor normal, and no interval is given. With
coding or a delay spread, a part is made of whole slots, or of whole TDD periods in a downlink.
Goodput may not vary at all, so its interval also allows for failures too rare to have been seen.
"""

import math
from dataclasses import dataclass

import pandas as pd
from scipy.special import stdtrit

from cfsim.detection.ldpc.mcs import mcs_table
from cfsim.detection.meters.meter import PARTS
from cfsim.notes import Note
from cfsim.radio.nr import HIGHEST_MCS_BITS, highest_mcs_bps
from cfsim.results.coding import bler_limit
from cfsim.results.options import option_values
from cfsim.results.pattern import measured_blocks, nr_of
from cfsim.results.records import Json
from cfsim.results.stored import StoredRun
from cfsim.results.summary import SETUP_KINDS, blocks_per_slot, turns_of, uses_per_s

ENOUGH_LOSSES = 50  # for their mean cost to be known. A burst counts as one loss
# A part of a drop must last this many mean bursts for the next part to be independent of it.
ENOUGH_BURSTS_IN_A_PART = 5


@dataclass(frozen=True)
class RunNetwork:
    """One network of a stored run: a fronthaul with a receiver, and access to their results."""

    results: StoredRun
    fronthaul: str
    receiver: str

    def rows(self, table: str, drops: pd.Index | None = None) -> pd.DataFrame:
        """Return this network's rows of the named table, optionally for some drops only."""
        rows = self.results.tables[table]
        rows = rows[(rows.fronthaul == self.fronthaul) & (rows.receiver == self.receiver)]
        return rows if drops is None else rows[rows["drop"].isin(drops)]

    @property
    def direction(self) -> str:
        return "downlink" if self.receiver in self.results.run.get("downlink", []) else "uplink"

    @property
    def blocks(self) -> int:
        """The number of blocks in a drop that the SE is measured on. Under TDD it is not all."""
        return measured_blocks(self.results.run, self.direction)

    @property
    def sample_kind(self) -> str:
        """What one independent sample of a drop is: "decoded slot", "faded slot" or "block"."""
        scenario = self.results.run["scenario"]
        if scenario.get("coding"):
            return "decoded slot"
        return "block" if scenario.get("delay_spread_s") is None else "faded slot"

    @property
    def samples(self) -> int:
        """The number of independent samples of the SE in a drop."""
        if self.sample_kind == "block":
            return self.blocks
        return self.blocks // blocks_per_slot(self.results.run)

    def unseen_goodput(self, drops: pd.Index) -> float:
        """Return the SE that failures, or successes, could change and yet not occur in these drops.

        It is 0 without coding.
        """
        run, indices = self.results.run, self.rows("se", drops).mcs.dropna()
        frame = nr_of(run)
        if frame is None or indices.empty:
            return 0.0
        scenario = run["scenario"]
        bits_per_use = [
            mcs.qam_bits * float(mcs.rate) for mcs in mcs_table(scenario["coding"]["table"])
        ]
        data_uses_per_s = highest_mcs_bps(frame, self.direction == "downlink") / HIGHEST_MCS_BITS
        mean_bits = sum(bits_per_use[int(index)] for index in indices) / len(indices)
        slots = len(drops) * self.samples
        return bler_limit(slots) * mean_bits * data_uses_per_s / uses_per_s(run) / turns_of(run)

    def se_by_drop(self) -> pd.Series:
        """Return the mean SE of each drop, using the bound where no SE was measured."""
        rows = self.rows("se")
        return rows.se.fillna(rows.se_bound).groupby(rows["drop"]).mean()


@dataclass(frozen=True)
class Losses:
    """Counts of a network's random losses. Too few of them make an interval of its SE invalid."""

    network: RunNetwork
    bursts_seen: float
    bursts_expected: float
    burst_length: float  # the mean, in messages
    blocks: int  # over all the drops
    blocks_per_loss: int  # those that one loss can hit, with those that they stand for under TDD

    @classmethod
    def of(cls, network: RunNetwork, drops: pd.Index) -> "Losses | None":
        """Count a network's losses in these drops. Return None if it has no random loss."""
        run = network.results.run
        scenario = run["scenario"]
        links = network.rows("links", drops)
        links = links[~links.kind.isin(SETUP_KINDS)]
        options = scenario["fronthauls"][network.fronthaul]
        loss = min((value for value in _numbers(options, "loss") if value > 0), default=0)
        unsent = links.expired + links.dropped
        expected = loss * (links.messages - unsent).sum()
        if not expected:
            return None
        # The count includes messages lost in outages, so it is capped near what is expected.
        seen = min((links.lost - unsent).sum(), 2 * expected)
        burst_length = max(_numbers(options, "burst_messages"), default=1)
        return cls(
            network=network,
            bursts_seen=seen / burst_length,
            bursts_expected=expected / burst_length,
            burst_length=burst_length,
            blocks=scenario["blocks"] * len(drops),
            blocks_per_loss=math.ceil(blocks_per_slot(run) * scenario["blocks"] / network.blocks),
        )

    def allowance(self) -> float:
        """Return how much to widen an interval of SE because too few losses were seen.

        This is the SE that the uncertainty in their number could cost, if each took a whole slot.
        """
        if self.bursts_seen >= ENOUGH_LOSSES:
            return 0.0
        uncertain_bursts = 3 + 2 * math.sqrt(self.bursts_seen)  # as for a Poisson count
        fraction = uncertain_bursts * self.burst_length * self.blocks_per_loss / self.blocks
        return min(fraction, 1) * self.network.rows("se")[["se", "se_bound"]].mean().max()

    def remedy(self) -> Note | None:
        """Say why the losses rule out an interval from one drop, and how many blocks would do.

        Return None if they do not rule it out.
        """
        name = self.network.fronthaul
        wanted = ENOUGH_BURSTS_IN_A_PART * self.burst_length * PARTS * self.blocks_per_loss
        if self.bursts_seen < ENOUGH_LOSSES:
            bursts = self.bursts_seen or self.bursts_expected
            wanted = max(wanted, 2 * ENOUGH_LOSSES * self.blocks / bursts)
            return Note(
                "interval-losses-too-rare",
                f"{name} loses messages too rarely for their cost to be known. "
                f"Run about {float(f'{wanted:.1g}'):,.0f} blocks",
                fronthaul=name,
                blocks=wanted,
            )
        if self.burst_length > 1 and self.blocks < wanted:
            return Note(
                "interval-bursts-too-long",
                f"the bursts of loss on {name} are too long for one drop's parts to be "
                f"independent. Run {math.ceil(wanted):,} blocks, or more drops",
                fronthaul=name,
                blocks=wanted,
            )
        wanted = PARTS * self.blocks_per_loss
        if self.blocks < wanted:
            return Note(
                "interval-too-few-slots",
                f"a loss on {name} hits a whole slot. Run {wanted:,} blocks, or more drops",
                fronthaul=name,
                blocks=wanted,
            )
        return None


@dataclass(frozen=True)
class Difference:
    """A difference of two means, and the half-width of its 95% confidence interval.

    If no interval is valid, the half-width is NaN and `remedy` says how to get one.
    """

    mean: float
    half_width: float = math.nan
    remedy: Note | None = None

    def mean_and_interval(self) -> list[float]:
        return [self.mean, self.mean - self.half_width, self.mean + self.half_width]


def difference(
    network: RunNetwork, baseline: RunNetwork, scales: tuple[float, float] = (1, 1)
) -> Difference:
    """Return a network's mean SE minus the baseline's, with a paired confidence interval.

    Each of the two SEs is first multiplied by its entry in `scales`. Giving the two bandwidths
    there turns the result into a difference in throughput.
    """
    if network == baseline:
        return Difference(0.0, 0.0)
    by_drop = (scales[0] * network.se_by_drop() - scales[1] * baseline.se_by_drop()).dropna()
    mean, drops = by_drop.mean(), by_drop.index
    if remedy := _why_not_paired(network, baseline, drops):
        return Difference(mean, remedy=remedy)
    both_losses = [Losses.of(network, drops), Losses.of(baseline, drops)]
    # Each network's rare failures move the difference in another direction, so they do not add up.
    unseen = max(
        scale * side.unseen_goodput(drops) for scale, side in zip(scales, (network, baseline))
    )
    if len(drops) > 1:
        allowance = sum(
            scale * losses.allowance() for scale, losses in zip(scales, both_losses) if losses
        )
        return Difference(mean, _half_width(by_drop) + allowance + unseen)
    for losses in filter(None, both_losses):
        if remedy := losses.remedy():
            return Difference(mean, remedy=remedy)
    parts = [side.rows("parts", drops).set_index("part").se_mean for side in (network, baseline)]
    return Difference(mean, _half_width(scales[0] * parts[0] - scales[1] * parts[1]) + unseen)


def _half_width(samples: pd.Series) -> float:
    """Return the half-width of the 95% Student t interval for the samples' mean."""
    return stdtrit(len(samples) - 1, 0.975) * samples.sem()


def same_drops(first: StoredRun, second: StoredRun) -> bool:
    """Check that the drops that two runs have in common have the same positions and fading."""
    ids = first.run["drop_ids"], second.run["drop_ids"]
    common = ids[0].keys() & ids[1].keys()
    if all(ids[0][drop] == ids[1][drop] for drop in common):
        return bool(common)
    # A drop's id is a digest of its gains relative to the noise, so the bandwidth changes it too.
    scenario, other = first.run["scenario"], second.run["scenario"]
    return scenario["bandwidth_hz"] != other["bandwidth_hz"] and all(
        scenario.get(name) == other.get(name) for name in ("seed", "deployment", "tau_p")
    )


def _why_not_paired(network: RunNetwork, baseline: RunNetwork, drops: pd.Index) -> Note | None:
    """Say why two networks have no paired samples for an interval, or return None if they have.

    `drops` are the drops that both networks finished.
    """
    if len(drops) > 1:
        return None
    if len(drops) == 0:
        return Note("interval-no-common-drop", "they have no drop in common. Finish both runs")
    if not same_drops(network.results, baseline.results):
        return Note(
            "interval-different-drops",
            "one drop on each side cannot tell a real difference from a random one. "
            "Use the same seed and deployment, or more drops",
        )
    runs = network.results.run, baseline.results.run
    if any(run["options"]["bounds_only"] for run in runs):
        return Note(
            "interval-bounds-only", "a bound has no parts to pair within one drop. Run more drops"
        )
    lengths = {run["scenario"]["blocks"] for run in runs}
    if len(lengths) > 1:
        return Note(
            "interval-different-lengths",
            "the runs differ in length, so blocks do not pair. Use equal blocks, or more drops",
        )
    if network.blocks != baseline.blocks:
        return Note(
            "interval-different-slots",
            "the runs differ in their slots, so blocks do not pair. Run more drops",
        )
    if remedy := _why_slots_do_not_pair(network, baseline):
        return remedy
    if network.blocks < PARTS:
        wanted = math.ceil(PARTS * min(lengths) / network.blocks)
        return Note(
            "interval-too-few-blocks", f"one drop needs at least {wanted} blocks", blocks=wanted
        )
    return None


def _why_slots_do_not_pair(network: RunNetwork, baseline: RunNetwork) -> Note | None:
    """Say why a drop whose samples are slots has no parts to pair, or return None if it has.

    The two networks must have equally many blocks.
    """
    by_slot = [side for side in (network, baseline) if side.sample_kind != "block"]
    if not by_slot:
        return None
    blocks = network.results.run["scenario"]["blocks"]
    # Each kind of sample is shared among the parts in its own way, unless the shares are equal.
    alike = (network.sample_kind, network.samples) == (baseline.sample_kind, baseline.samples)
    fewest = min(side.samples for side in by_slot)
    step = PARTS * math.lcm(*(blocks // math.gcd(blocks, side.samples) for side in by_slot))
    if fewest < PARTS:
        wanted = math.ceil(PARTS * blocks / fewest) if alike else step
        return Note(
            "interval-too-few-independent-slots",
            "with coding or a delay spread, a slot is one sample, or a TDD period in a downlink. "
            f"One drop needs {PARTS} of them. Run {wanted:,} blocks, or more drops",
            samples=fewest,
            blocks=wanted,
        )
    if not alike and any(side.samples % PARTS for side in by_slot):
        wanted = math.ceil(blocks / step) * step
        return Note(
            "interval-parts-differ",
            f"the runs divide a drop into different parts. Run {wanted:,} blocks, or more drops",
            blocks=wanted,
        )
    return None


def _numbers(settings: Json, option: str) -> list[float]:
    """Return every numeric value that an option has anywhere in some stored settings."""
    return [value for value in option_values(settings, option) if isinstance(value, int | float)]
