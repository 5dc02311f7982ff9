"""The difference between two networks' means, with a 95% interval where one is valid.

A t interval needs independent samples that are roughly normal: drops, or the consecutive parts
of one drop that both networks saw. Rare or long bursts of loss are neither.
"""

import math
from dataclasses import dataclass

import pandas as pd
from scipy.special import stdtrit

from cfsim.detection.meters.gaussian import PARTS
from cfsim.results.options import option_values
from cfsim.results.pattern import measured_blocks
from cfsim.results.records import Json
from cfsim.results.stored import StoredRun
from cfsim.results.summary import SETUP_KINDS, slot_width

ENOUGH_LOSSES = 50  # separate ones, or bursts
ENOUGH_BURSTS_IN_A_PART = 5  # its length in mean bursts, for the next part to be independent


@dataclass(frozen=True)
class Side:
    """One network of one run."""

    results: StoredRun
    fronthaul: str
    receiver: str

    def rows(self, table: str, drops: pd.Index | None = None) -> pd.DataFrame:
        rows = self.results.tables[table]
        rows = rows[(rows.fronthaul == self.fronthaul) & (rows.receiver == self.receiver)]
        return rows if drops is None else rows[rows["drop"].isin(drops)]

    @property
    def blocks(self) -> int:
        """Those of a drop that its SE is measured on. Under TDD they are fewer than the run's."""
        run = self.results.run
        down = self.receiver in run.get("downlink", [])
        return measured_blocks(run, "downlink" if down else "uplink")

    def by_drop(self) -> pd.Series:
        rows = self.rows("se")
        return rows.se.fillna(rows.se_bound).groupby(rows["drop"]).mean()


@dataclass(frozen=True)
class Losses:
    """A network's random losses: how many bursts it saw and could expect, and their mean length."""

    side: Side
    seen: float
    expected: float
    burst: float
    blocks: int  # over all the drops
    width: int  # the blocks that one loss can hit, with those that they stand for under TDD

    @classmethod
    def of(cls, side: Side, drops: pd.Index) -> "Losses | None":
        scenario, links = side.results.run["scenario"], side.rows("links", drops)
        links = links[~links.kind.isin(SETUP_KINDS)]
        options = scenario["fronthauls"][side.fronthaul]
        loss = min((own for own in _numbers(options, "loss") if own > 0), default=0)
        unsent = links.expired + links.dropped
        if not (expected := loss * (links.messages - unsent).sum()):
            return None
        # The counts hold outages too, so they may not far exceed what the loss alone would give.
        seen = min((links.lost - unsent).sum(), 2 * expected)
        burst = max(_numbers(options, "burst_messages"), default=1)
        blocks = scenario["blocks"] * len(drops)
        width = math.ceil(slot_width(side.results.run) * scenario["blocks"] / side.blocks)
        return cls(side, seen / burst, expected / burst, burst, blocks, width)

    def allowance(self) -> float:
        """The SE that rare losses could still cost or return, if each took a whole slot."""
        if self.seen >= ENOUGH_LOSSES:
            return 0.0
        rows = self.side.rows("se")
        reach = 3 + 2 * math.sqrt(self.seen)  # of a Poisson count
        return (
            min(reach * self.burst * self.width / self.blocks, 1)
            * rows[["se", "se_bound"]].mean().max()
        )

    def remedy(self) -> str | None:
        name = self.side.fronthaul
        wanted = ENOUGH_BURSTS_IN_A_PART * self.burst * PARTS * self.width
        if self.seen < ENOUGH_LOSSES:
            wanted = max(wanted, 2 * ENOUGH_LOSSES * self.blocks / (self.seen or self.expected))
            return (
                f"{name} loses messages too rarely for their cost to be known. "
                f"Run about {float(f'{wanted:.1g}'):,.0f} blocks"
            )
        if self.burst > 1 and self.blocks < wanted:
            return (
                f"the bursts of loss on {name} are too long for one drop's parts to be "
                f"independent. Run {math.ceil(wanted):,} blocks, or more drops"
            )
        if self.blocks < PARTS * self.width:
            blocks = PARTS * self.width
            return f"a loss on {name} hits a whole slot. Run {blocks:,} blocks, or more drops"
        return None


@dataclass(frozen=True)
class Difference:
    """With no interval, `remedy` says what would give one."""

    mean: float
    half_width: float = math.nan
    remedy: str | None = None

    def with_ends(self) -> list[float]:
        return [self.mean, self.mean - self.half_width, self.mean + self.half_width]


def difference(own: Side, base: Side, units: tuple[float, float] = (1, 1)) -> Difference:
    """Of mean SE, each side's times its own unit."""
    samples = (units[0] * own.by_drop() - units[1] * base.by_drop()).dropna()
    mean, drops = samples.mean(), samples.index
    if own == base:
        return Difference(0.0, 0.0)
    if remedy := _unfit_drops(own, base, drops):
        return Difference(mean, remedy=remedy)
    losses = [Losses.of(side, drops) for side in (own, base)]
    if len(drops) > 1:
        allowance = sum(unit * one.allowance() for unit, one in zip(units, losses) if one)
        return Difference(mean, _half_width(samples) + allowance)
    for one in losses:
        if one and (remedy := one.remedy()):
            return Difference(mean, remedy=remedy)
    parts = [side.rows("parts", drops).set_index("part").se_mean for side in (own, base)]
    return Difference(mean, _half_width(units[0] * parts[0] - units[1] * parts[1]))


def _half_width(samples: pd.Series) -> float:
    return stdtrit(len(samples) - 1, 0.975) * samples.sem()


def same_drops(first: StoredRun, second: StoredRun) -> bool:
    """Whether the drops that both have are the same places, with the same fading."""
    ids = first.run["drop_ids"], second.run["drop_ids"]
    common = ids[0].keys() & ids[1].keys()
    if all(ids[0][drop] == ids[1][drop] for drop in common):
        return bool(common)
    # A drop's id is of its gains over the noise, which the bandwidth changes.
    one, other = first.run["scenario"], second.run["scenario"]
    return one["bandwidth_hz"] != other["bandwidth_hz"] and all(
        one.get(name) == other.get(name) for name in ("seed", "deployment", "tau_p")
    )


def _unfit_drops(own: Side, base: Side, drops: pd.Index) -> str | None:
    if len(drops) != 1:
        return None if len(drops) else "they have no drop in common. Finish both runs"
    if not same_drops(own.results, base.results):
        return (
            "one drop on each side cannot tell a real difference from the luck of the draw. "
            "Use the same seed and deployment, or more drops"
        )
    runs = own.results.run, base.results.run
    if any(run["options"]["bounds_only"] for run in runs):
        return "a bound has no parts to pair within one drop. Run more drops"
    blocks = {run["scenario"]["blocks"] for run in runs}
    if len(blocks) > 1:
        return "the runs differ in length, so blocks do not pair. Use equal blocks, or more drops"
    if own.blocks != base.blocks:
        return "the runs differ in their slots, so blocks do not pair. Run more drops"
    if own.blocks < PARTS:
        return f"one drop needs at least {math.ceil(PARTS * min(blocks) / own.blocks)} blocks"
    return None


def _numbers(settings: Json, option: str) -> list[float]:
    return [own for own in option_values(settings, option) if isinstance(own, int | float)]
