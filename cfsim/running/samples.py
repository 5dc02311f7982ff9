"""The signals that a run sees, for debugging an algorithm or training one."""

from dataclasses import dataclass

import numpy as np

from cfsim.errors import InputError
from cfsim.radio.drop import Drop
from cfsim.running.jobs.snapshot import PLUGIN_OPTIONS, PluginSnapshot
from cfsim.running.jobs.threads import one_thread
from cfsim.scenario.prepare import prepare
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.simulation import simulation_of
from cfsim.settings import check_size

MAX_SAMPLES = 250_000_000  # 2 GB


@dataclass(frozen=True, repr=False)
class Samples:
    """The channels, channel estimates, received samples and sent symbols of some uplink blocks.

    In each block y = h @ s plus noise of power 1, apart from any ageing and distortion. The
    symbols s have the powers `power_mw`.
    """

    drop: Drop
    pilot: np.ndarray  # (K,): each UE's pilot, from 0
    power_mw: np.ndarray  # (K,)
    h: np.ndarray  # (blocks, L, N, K)
    h_hat: np.ndarray  # the same shape, from the scenario's estimator
    y: np.ndarray  # (blocks, L, N, tau_d)
    s: np.ndarray  # (blocks, K, tau_d)

    def __repr__(self) -> str:
        shapes = (f"{name} {getattr(self, name).shape}" for name in ("h", "h_hat", "y", "s"))
        return f"<Samples: {', '.join(shapes)}>"


def samples(scenario: Scenario, drop: int = 0, blocks: int | None = None, turn: int = 0) -> Samples:
    """The very channels, estimates, samples and symbols that a run sees.

    The answer has the `drop`, each UE's `pilot` and `power_mw`, the channels
    `h` and their estimates `h_hat` (blocks, L, N, K), the received data `y`
    (blocks, L, N, tau_d) and the sent symbols `s` (blocks, K, tau_d).

    Args:
        scenario: as for `run`.
        drop: which of its drops, from 0.
        blocks: how many, from the first. None means the scenario's. Under TDD,
            only those of U slots are returned.
        turn: which group of UEs, if they take `turns`. They count from 0.

    Example:
        >>> from cfsim import Area, Scenario, samples
        >>> area = Area(aps=3, antennas=4, ues=2, side_m=100)
        >>> samples(Scenario(deployment=area), blocks=5).h.shape
        (5, 3, 4, 2)
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"expected a Scenario, but got {scenario!r:.60}")
    if not isinstance(drop, int | np.integer) or not 0 <= drop < scenario.drops:
        raise InputError(f"drop must be from 0 to {scenario.drops - 1}, not {drop!r}")
    if not isinstance(turn, int | np.integer) or not 0 <= turn < scenario.turns:
        raise InputError(f"turn must be from 0 to {scenario.turns - 1}, not {turn!r}")
    if scenario.coding is not None and scenario.coding.mcs is None:
        raise InputError(
            "with link adaptation, each network's UEs send other symbols. Fix them, as in "
            "Ldpc(mcs=10), or leave coding out: the channels and their estimates stay the same"
        )
    scenario = scenario if blocks is None else scenario.replace(blocks=blocks)
    # It works on a copy, so that a plug-in's state is left as a run would find it.
    with one_thread(), PluginSnapshot(scenario, *PLUGIN_OPTIONS).copy() as scenario:
        prepared = prepare(scenario, int(drop), bounds_only=True)
        group = prepared.turns[turn]
        radio = group.radio
        simulation = simulation_of(group.scenario, radio, group.seeds)
        n = round(scenario.blocks * prepared.frame.airtime_fraction("uplink"))
        L, N, K, tau_d = radio.drop.aps, radio.drop.antennas, radio.drop.ues, radio.tau_d
        what = "the number of samples, which fewer blocks would lower,"
        check_size(what, MAX_SAMPLES, n, L * N * (2 * K + tau_d) + K * tau_d)
        shapes = (L, N, K), (L, N, K), (L, N, tau_d), (K, tau_d)
        h, h_hat, y, s = (np.empty((n, *shape), np.complex64) for shape in shapes)
        air, done = simulation.new_air(), 0
        for batch in simulation.broadcast(air, simulation.modem, range(scenario.blocks)):
            rows = slice(done, done + len(batch.blocks))
            h[rows] = batch.h
            h_hat[rows] = batch.estimates.chosen.h_hat
            y[rows] = batch.y
            s[rows] = batch.symbols
            done = rows.stop
            air.forget(batch.blocks.stop)
    return Samples(radio.drop, radio.pilot.copy(), radio.power_mw.copy(), h, h_hat, y, s)
