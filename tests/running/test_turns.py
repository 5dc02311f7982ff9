"""UEs that take turns: each group is a network of its own, for its share of the time."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from helpers import assert_converged, codes, facts, nr, small, tdd

from cfsim import (
    Area,
    Bfp,
    Drop,
    InputError,
    Ldpc,
    Link,
    Nr,
    Stripe,
    analyse_trace,
    compare,
    run,
    samples,
    sweep,
)
from cfsim.radio.nr import longest_wait_s
from cfsim.scenario import prepare as preparing
from cfsim.seeds import Seeds

SITE = Area(aps=4, antennas=2, ues=5, side_m=60, path_loss="office")
STRIPE = {"stripe": Stripe(link=Link(rate_bps=10e9, codec=Bfp(6), loss=0.02))}
POWERS_MW = np.array([1, 2, 3, 4, 5.0])
COMMON = {"deployment": SITE, "fronthauls": STRIPE, "power_mw": POWERS_MW, "turns": 2}
CASES = {
    "paper": small(**COMMON, receivers=["L3-lpmmse", "L4-sic", "DL-mmse"], blocks=6),
    "nr": nr(2, 2, **COMMON, receivers=["L4-mmse"], coding=Ldpc(mcs=[0, 3, 6, 9, 12])),
    "tdd": tdd("DU", 2, 2, **COMMON, receivers=["L3-mmse", "DL-lmmse"], speed_m_s=3),
}


def group_alone(scenario, turn):
    """Run one group as a scenario of its own, on the random streams that its turn has."""
    whole = preparing.prepare(scenario.replace(turns=1), 0).drop
    ues = slice(turn, None, scenario.turns)
    drop = Drop(R=whole.R[:, ues], h_bar=whole.h_bar[..., ues], ap_xy=whole.ap_xy)
    coding = scenario.coding and Ldpc(mcs=scenario.coding.mcs[ues])
    alone = scenario.replace(deployment=drop, turns=1, power_mw=POWERS_MW[ues], coding=coding)
    prefix = f"turn {turn}/" if turn else ""
    with patch.object(preparing, "Seeds", lambda seed, drop: Seeds(seed, drop, prefix)):
        return run(alone, jobs=1)


@pytest.mark.parametrize("frame", CASES)
def test_a_ue_gets_what_its_group_would_alone_over_the_turns(frame):
    results = run(CASES[frame], jobs=1)
    groups = [group_alone(CASES[frame], turn) for turn in range(2)]
    assert list(results.se.ue[:5]) == [0, 1, 2, 3, 4]
    for turn, alone in enumerate(groups):
        rows = results.se[results.se.turn == turn]
        assert set(rows.ue % 2) == {turn}
        for rate in ("se", "se_stderr", "se_bound", "throughput_bps"):
            np.testing.assert_allclose(rows[rate], alone.se[rate] / 2, rtol=1e-6)
        for same in ("pilot", "power_mw", "mcs", "bler", "evm"):
            np.testing.assert_allclose(rows[same], alone.se[same], rtol=1e-6)
        assert list(results.links.bits[results.links.turn == turn]) == list(alone.links.bits)

    by_network = pd.concat(alone.summary for alone in groups).groupby(level=0)
    for largest in ("needed_bps", "needed_utilisation", "latency_max_s"):
        np.testing.assert_allclose(results.summary[largest], by_network[largest].max())
    np.testing.assert_allclose(results.summary.total_bps, by_network.total_bps.mean())
    if "power" in results.tables:
        mean_mw = sum(alone.tables["power"].power_mw for alone in groups) / 2
        assert results.summary.ap_power_mw.max() == pytest.approx(mean_mw.max())


def test_the_parts_and_the_bound_are_over_all_the_time():
    results = run(small(deployment=SITE.replace(path_loss="umi"), turns=3, blocks=400))
    assert_converged(results.se[results.se.receiver == "L4-mmse"])
    part_means = results.tables["parts"].groupby("receiver", sort=False).se_mean.mean()
    assert part_means.iloc[-1] == pytest.approx(results.summary.se_mean.iloc[-1], rel=0.01)


def test_groups_have_their_own_draws_and_samples_gives_them():
    twins = small(deployment=Drop(R=np.ones((2, 4, 1, 1))), turns=2, blocks=3)
    first, second = samples(twins), samples(twins, turn=1)
    assert first.h.shape == second.h.shape == (3, 2, 1, 2)
    assert not np.isin(first.h, second.h).any() and not np.isin(first.s, second.s).any()
    with pytest.raises(InputError, match="from 0 to 1"):
        samples(twins, turn=2)


@pytest.mark.parametrize("blocks", [1, 7])
def test_given_channels_are_sliced(blocks):
    h = np.random.default_rng(0).normal(size=(blocks, 2, 2, 5, 2)) @ [1, 1j]
    got = samples(small(deployment=Drop(h=h), turns=2, blocks=blocks), turn=1)
    np.testing.assert_allclose(got.h, h[..., 1::2], rtol=1e-6)


def test_options_for_each_ue_are_sliced_and_plug_ins_count_from_0():
    seen = []

    def halve(uplink):
        seen.append((list(uplink.pilot), list(uplink.power_mw), uplink.serves.tolist()))
        return uplink.power_mw / 2

    serves = np.eye(4, 5, dtype=bool) | np.eye(4, 5, 1, dtype=bool)
    options = {"pilots": [0, 1, 1, 1, 0], "serves": serves, "sic_order": [3, 4, 0, 1, 2]}
    scenario = small(deployment=SITE, turns=2, data_power_mw=POWERS_MW, blocks=2, **options)
    prepared = preparing.prepare(scenario.replace(power_control=halve), 0)
    assert seen == [
        ([0, 1, 0], [1, 3, 5], serves[:, ::2].tolist()),
        ([1, 1], [2, 4], serves[:, 1::2].tolist()),
    ]
    assert [list(turn.scenario.sic_order) for turn in prepared.turns] == [[2, 0, 1], [1, 0]]
    assert facts(run(scenario).notes, "turn-shares-pilots") == {"turns": [1]}


def test_base_stations_take_turns_too():
    site = Area(aps=4, antennas=1, ues=4, side_m=200, cells=2, cell_antennas=4)
    se = run(small(deployment=site, receivers=["cellular-mmse"], turns=4, blocks=200)).se
    assert_converged(se)
    assert list(se.turn) == [0, 1, 2, 3]


def test_files_are_the_same_for_any_jobs_and_the_trace_has_each_turn(tmp_path):
    scenario = CASES["tdd"].replace(drops=2)
    results = run(scenario, tmp_path / "one", jobs=1, plots=False)
    run(scenario, tmp_path / "two", jobs=2, plots=False)
    for file in (tmp_path / "one").glob("*.csv"):
        assert file.read_bytes() == (tmp_path / "two" / file.name).read_bytes()
    first_drop = results.se[results.se["drop"] == 0][:5]
    assert first_drop[["x", "y"]].to_numpy().tolist() == results.layout["ue_xy"]

    trace = pd.read_parquet(tmp_path / "one" / "trace.parquet")
    links = results.links[results.links["drop"] == 0]
    assert list(trace.groupby("turn").size()) == list(links.groupby("turn").messages.sum())
    reports = [analyse_trace(results, turn=turn, receiver="L3-mmse") for turn in range(2)]
    needs_bps = [report.bottlenecks.needed_bps.item() for report in reports]
    assert needs_bps[0] / needs_bps[1] == pytest.approx(3 / 2)  # a stream for each UE
    assert facts(reports[1].notes, "trace-of-one-turn") == {"turn": 1, "turns": 2}
    with pytest.raises(InputError, match="turns=2"):
        analyse_trace(results, turn=2)
    assert len(compare(results).table) == 2


def test_a_crowd_is_advised_to_take_turns_and_gains_by_it():
    crowd = nr(2, 2, deployment=SITE.replace(ues=30), receivers=["L4-mmse"])
    swept = sweep(crowd, {"turns": [1, 3]}, jobs=1)
    at_once, in_turns = swept.runs
    assert facts(at_once.notes, "more-ues-than-pilots") == {"ues": 30, "pilots": 12, "turns": 3}
    assert "more-ues-than-pilots" not in codes(in_turns.notes)
    assert swept.table.se_p05[1] > swept.table.se_p05[0]


def test_the_highest_mcs_is_shared_among_the_turns():
    strong = nr(1, 2, deployment=SITE.replace(ues=2), receivers=["L4-mmse"], turns=2)
    limit_bps = facts(run(strong).notes, "above-highest-mcs")["limit_bps"]
    assert limit_bps == pytest.approx(8 * 948 / 1024 * 12 * 13 / 0.5e-3 / 2)


def test_the_wait_for_a_slot_includes_the_other_turns():
    """With 5 turns of DDDSU, a UE has one U slot in 25, and its D slots are 22 slots apart."""
    waits_s = [longest_wait_s(Nr(tdd="DDDSU"), downlink, 5) for downlink in (False, True)]
    assert waits_s == pytest.approx([25 * 0.5e-3, 22 * 0.5e-3])
    assert longest_wait_s(Nr(), False, 5) == pytest.approx(5 * 0.5e-3)


@pytest.mark.parametrize(("turns", "cause"), [(6, "more than the 5 UEs"), (0, "equal to 1")])
def test_bad_turns_are_refused(turns, cause):
    with pytest.raises(InputError, match=cause):
        small(deployment=SITE, turns=turns)
