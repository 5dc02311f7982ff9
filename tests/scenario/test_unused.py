"""Notes on settings that do nothing, held against runs with and without the setting."""

import json
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest
from helpers import DATA, ROOT, codes, facts, nr, small, tdd

from cfsim import (
    Area,
    Bfp,
    Drop,
    Ecpri,
    FixedPoint,
    Fractional,
    Graph,
    Link,
    Nr,
    Outage,
    Payload,
    Protocol,
    Receiver,
    Ring,
    Scenario,
    Star,
    Stripe,
    Tree,
    load_results,
    load_scenario,
    run,
    sweep,
)
from cfsim.running.jobs.job import Job, join
from cfsim.scenario.notes.unused import unused_settings
from cfsim.scenario.prepare import prepare

APS = np.array([(0, 0), (60, 0), (60, 70), (0, 50)])
HIGH_APS = np.column_stack([APS, [3, 4, 5, 6]])
UES = [(10, 5), (55, 60), (30, 20)]
GAIN_DB = -80.0 - np.arange(12).reshape(4, 3) * 7 % 20
R = 10 ** (GAIN_DB / 10 + 9)[..., None, None] * np.eye(2)
SERVES = np.eye(4, 3)
RUN_S = 4 * 1.3e-6
SLOW, CODED, FIXED = Link(rate_bps=1e8), Link(codec=Bfp(9)), Link(codec=FixedPoint(6))
CUT, SPARE = Outage(("ap3", "cpu0")), Outage(("ap1", "ap2"))  # on the ring below


def area(**options):
    return Area(**{"aps": 4, "antennas": 2, "ues": 3, "side_m": 100} | options)


def tiny(fronthaul=None, **options):
    defaults = {"deployment": area(), "receivers": ["L4-mmse"], "blocks": 4, "training_blocks": 200}
    return small(fronthauls={"f": fronthaul or Star()}, **defaults | options)


def on(*receivers, **options):
    return tiny(deployment=area(**options), receivers=receivers or ["L4-mmse"])


def ring(*outages, **options):
    return Ring(order=range(4), outages=outages, **options)


def chain(*edges, **options):
    """ap0 - ap1 - ap2 - ap3 - cpu0, with these attributes on its edges."""
    graph = nx.path_graph(["ap0", "ap1", "ap2", "ap3", "cpu0"])
    for (*_, data), own in zip(graph.edges(data=True), edges):
        data.update(own)
    return Graph(graph, **options)


def notes_of(scenario):
    return unused_settings(scenario, prepare(scenario, 0))


def tables(scenario):
    return join([Job(scenario, 0, scenario.pairs()).run()], scenario.pairs())


class OwnMr(Protocol):
    def send(self, ap):
        return Payload(ap.h_hat.conj().T @ ap.y)

    def finish(self, cpu, received):
        cpu.decode(sum(one[0] for one in received.values()), np.ones(3), np.ones(3))


class ClusteredMr(OwnMr):
    clustered = True


class WithPilots(OwnMr):
    def send_pilots(self, ap):
        return Payload(ap.pilots)


def own(protocol):
    return tiny(receivers=[Receiver("own", protocol=protocol())])


class Case(NamedTuple):
    """The setting does nothing to `idle`, and something to each of `working`."""

    option: str
    value: object
    idle: object
    working: list


OWN_CODES = {"cpu_xy": "cpu-positions-unused"}  # the others have the code "no-effect"
L1 = {"receivers": ["L1-mr", "small-cells-best"], "deployment": area(antennas=1)}
MEASURED = on(gain_db=GAIN_DB, scattering="uncorrelated")
ANGLES = on(gain_db=GAIN_DB, ap_xy=APS, ue_xy=UES)
PLACED = on(ap_xy=APS, ue_xy=UES)
CELLS = {"cells": 2, "cell_antennas": 2}
DOWN = {"receivers": ["DL-mr"]}
NO_XY = {"deployment": Drop(R=R)}
HUB = Graph(nx.star_graph(["hub", "cpu0", "ap0", "ap1", "ap2", "ap3"]))
CASES = [
    Case("training_blocks", 5, tiny(receivers=["L4-mr", "L3-mr-exact"]), [on("L3-mr")]),
    Case("training_blocks", 5, on("cellular-mmse", **CELLS), []),
    Case("training_blocks", 5, own(OwnMr), []),
    Case("sic_order", [2, 0, 1], on("L4-mmse", "L4-sequential"), [on("L4-sic")]),
    Case(
        "serves",
        SERVES,
        on("L3-mmse", "L4-mmse").replace(power_control=Fractional()),
        [
            on("L2-lpmmse"),
            on("L4-pmmse"),
            own(ClusteredMr),
            tiny(power_control=lambda uplink: 100 / uplink.serves.sum(axis=0)),
        ],
    ),
    Case("serves", SERVES, own(OwnMr), []),
    Case("spread_deg", 5, on(antennas=1), [on(), on("cellular-mmse", antennas=1, **CELLS)]),
    Case("scattering", "laplace", on(antennas=1), [on()]),
    Case("spacing_wavelengths", 2, on(scattering="uncorrelated"), [on()]),
    Case("height_m", 30, on(path_loss="three-slope"), [on()]),
    Case("height_m", 30, on(ap_xy=HIGH_APS), [on("cellular-mmse", ap_xy=HIGH_APS, **CELLS)]),
    Case("height_m", 30, ANGLES, [PLACED]),
    Case("path_loss", "three-slope", MEASURED, [PLACED]),
    Case("shadowing_db", 0, MEASURED, [PLACED]),
    Case("wrap", True, MEASURED, [ANGLES, PLACED]),
    Case("side_m", 80, ANGLES, [ANGLES.with_settings({"wrap": True})]),
    Case("side_m", 80, PLACED, [on(ap_xy=APS), PLACED.with_settings({"wrap": True})]),
    Case("layout", "perimeter", on(ap_xy=APS), [on(ue_xy=UES)]),
    Case("layout", "random", MEASURED, []),
    Case("margin_m", 20, on(ue_xy=UES), [on(ap_xy=APS)]),
    Case("margin_m", 20, MEASURED, []),
    Case("cell_antennas", 3, on(), [on("cellular-mmse", **CELLS)]),
    Case("cell_antennas", 3, on(cells=2), []),
    Case("buffer_bits", 0, tiny(Stripe(link=Link(jitter_s=1e-5))), [tiny(Star(link=SLOW))]),
    Case("buffer_bits", 0, tiny(Stripe(link=Link(jitter_s=1e-5), pipelined=True)), []),
    Case(
        "buffer_bits",
        0,
        tiny(chain({"link": SLOW})),
        [tiny(chain({"link": Link(rate_bps=1e8, jitter_s=1e-3)}, pipelined=True), tau_c=200)],
    ),
    Case(
        "pilot_codec",
        Bfp(4),
        on("L2-mr", "L4-sequential"),
        [on(), own(WithPilots), on(Receiver("mine", level=4, combiner=lambda known: known.h_hat))],
    ),
    Case("rate_bps", 1e9, tiny(chain(*[{"link": SLOW}] * 4)), [tiny(chain({"link": SLOW}))]),
    Case("rate_bps", 1e9, tiny(chain(*[{"rate_bps": 1e8}] * 4)), [tiny(chain(*[{"loss": 0}] * 4))]),
    Case("pipelined", True, tiny(Star(link=SLOW, cpus=2)), [tiny(Stripe(link=SLOW), tau_c=200)]),
    Case("backhaul", SLOW, tiny(), [tiny(Star(cpus=2))]),
    Case("backhaul", SLOW, tiny(Star(cpus=2, cooperate=False)), []),
    Case("cooperate", False, on("L4-sic", "L4-pmmse"), [tiny(Star(cpus=2))]),
    Case("cpu_xy", [(9, 9), (70, 0)], tiny(Tree(cpus=2), **NO_XY), [tiny(Tree(cpus=2))]),
    Case("reroute_s", 2e-6, tiny(ring()), [tiny(ring(CUT))]),
    Case("outages", [CUT], tiny(**L1), [tiny(ring())]),
    Case("rate_bps", 1e9, tiny(**L1), [on("L1-mr", "L2-mr"), own(OwnMr)]),
    Case("deadline_s", 0, tiny(Star(ap_processing_s=1e-6), **L1), [on()]),
    Case("cpu_processing_s", 1e-6, tiny(**L1), [on()]),
    Case("switch_processing_s", 1e-6, tiny(Tree()), [tiny(HUB), tiny(HUB, **DOWN)]),
    Case("switch_processing_s", 1e-6, tiny(HUB, **L1), []),
    Case("side_m", 80, on(outline=APS), []),
    Case("side_m", 80, on(outline=APS, ue_xy=UES), []),
    Case("side_m", 80, on(outline=APS, ap_xy=APS, ue_xy=UES, azimuth_deg="inward"), []),
    Case("outline", APS, PLACED, [on(side_m=1000), on(side_m=1000, ue_xy=UES)]),
    Case("layout", "perimeter", on(outline=APS, ap_xy=APS), [on(outline=APS)]),
    Case("backhaul", SLOW, tiny(Star(cpus=2), **L1), []),
    Case("speed_m_s", 9, tiny(), [nr(slots=1, training_blocks=4)]),
    Case("carrier_hz", 1e9, tiny(speed_m_s=9), [nr(slots=1, training_blocks=4, speed_m_s=9)]),
    Case("phase_deg", 9, tiny(), [on("DL-mr")]),
    Case("special_down", 4, tdd("DU", 1, 1, **DOWN), [tdd("SU", 1, 1, **DOWN)]),
    Case("special_down", 4, tdd("SU", 1, 1), []),
]


def naming(option, scenario):
    """The notes that say that this option does nothing."""
    return [
        note
        for note in notes_of(scenario)
        if note.code == OWN_CODES.get(option)
        or {option, f"link.{option}"} & set(note.facts.get("options", ()))
    ]


def same(first, second):
    return repr(tables(first)) == repr(tables(second))  # as text, NaN equals NaN


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.option)
def test_a_setting_has_a_note_where_it_changes_nothing_and_none_where_it_does(case):
    changed = case.idle.with_settings({case.option: case.value})
    assert same(case.idle, changed)
    assert len(naming(case.option, changed)) == 1
    for scenario in case.working:
        changed = scenario.with_settings({case.option: case.value})
        assert not same(scenario, changed)
        assert not naming(case.option, changed)


def test_the_note_on_an_idle_speed_names_the_frame_under_which_an_uplink_ages():
    [note] = naming("speed_m_s", tiny(speed_m_s=9))
    assert "frame=Nr()" in note and "DL-mmse" in note


def test_under_tdd_a_cpu_is_never_waited_for_by_local_precoding():
    quick = tdd("DU", 1, 1, speed_m_s=5, **DOWN)
    slow = quick.with_settings({"cpu_processing_s": 1e-3})
    assert run(quick).summary.equals(run(slow).summary) and naming("cpu_processing_s", slow)
    assert not naming("cpu_processing_s", slow.replace(receivers=["DL-mmse"]))


def test_bursts_without_loss_change_only_the_standard_error():
    plain, bursty = (run(tiny(Star(link=Link(burst_messages=n))), jobs=1) for n in (None, 5))
    assert plain.se.drop(columns="se_stderr").equals(bursty.se.drop(columns="se_stderr"))
    assert plain.links.equals(bursty.links) and plain.latency.equals(bursty.latency)
    assert facts(bursty.notes, "bursts-without-loss") == {"fronthauls": ["f"]}
    lossy = tiny(chain({"loss": 0.3}))
    changed = lossy.with_settings({"burst_messages": 5})
    assert tables(lossy)["links"] != tables(changed)["links"] and not notes_of(changed)


def test_bandwidth_leaves_the_noise_of_a_ready_made_drop():
    for deployment, noted in [(Drop(R=R), True), (lambda rng: Drop(R=R), True), (area(), False)]:
        narrow, wide = (tiny(deployment=deployment, bandwidth_hz=hz) for hz in (20e6, 80e6))
        assert run(narrow, jobs=1).se.se.equals(run(wide, jobs=1).se.se) == noted
        assert codes(notes_of(wide)) == (["bandwidth-leaves-noise"] if noted else [])
        assert not notes_of(narrow)


def test_tau_p_leaves_stored_pilots():
    stored = tiny(deployment=Drop(R=R, pilot=[0, 1, 0]))
    longer, fresh = stored.replace(tau_p=3), stored.replace(tau_p=3, pilots="random")
    assert list(run(longer, jobs=1).se.pilot) == [0, 1, 0]
    assert facts(notes_of(longer), "stored-pilots-shared") == {"ues": 3, "pilots": 2}
    assert sorted(run(fresh, jobs=1).se.pilot) == [0, 1, 2] and not notes_of(fresh)
    assert not notes_of(stored)
    assert not notes_of(tiny(deployment=Drop(R=R, pilot=[0, 1, 2]), tau_p=5))


def test_an_outage_after_the_last_block_hits_only_what_is_under_way():
    def out_at(start_s, **options):
        return tiny(Star(outages=[Outage("ap1", start_s=start_s)], **options))

    assert same(tiny(), out_at(2 * RUN_S))
    [note] = notes_of(out_at(2 * RUN_S))
    assert note.code == "outage-after-run"
    assert note.facts == {"places": ["ap1"], "end_s": pytest.approx(RUN_S), "fronthauls": ["f"]}
    assert not same(tiny(Star(link=SLOW)), out_at(2 * RUN_S, link=SLOW))
    assert not same(tiny(), out_at(0.9 * RUN_S)) and not notes_of(out_at(0.9 * RUN_S))


def test_rerouting_that_comes_after_the_last_block_has_started():
    never, late, in_time = (tiny(ring(CUT, reroute_s=x * RUN_S)) for x in (100, 0.8, 0.75))
    assert same(never, late)
    assert codes(notes_of(never)) == codes(notes_of(late)) == ["reroute-after-run"]
    assert not same(never, in_time) and not notes_of(in_time)


def test_a_spare_cable_matters_once_another_outage_turns_the_routes():
    assert not same(tiny(ring(CUT)), tiny(ring(CUT, SPARE)))
    assert not notes_of(tiny(ring(CUT, SPARE)))


def test_an_ap_that_is_down_matters_at_level_1():
    down = tiny(Star(outages=[Outage(f"ap{ap}") for ap in range(4)]), **L1)
    assert not same(tiny(**L1), down) and not notes_of(down)


def test_the_first_drop_does_not_speak_for_drops_with_other_aps():
    placed = tiny(Star(cpu_xy=[(9, 9)]), deployment=[Drop(R=R), Drop(R=R, ap_xy=APS)])
    assert not notes_of(placed) and notes_of(placed.replace(drops=1))


def test_the_first_drop_does_not_speak_for_drops_with_other_ues():
    """One CPU has two APs to add up. Wherever the only UE is now, it may be at the other next."""
    gain_db = np.array([[-80.0], [-81], [-99]])
    star = Star(cpus=2, link=CODED, backhaul=Link(codec=Bfp(3)))
    for rows in (gain_db, gain_db[::-1]):
        deployment = Area(aps=3, ues=1, gain_db=rows, scattering="uncorrelated")
        scenario = tiny(star, deployment=deployment, receivers=["L3-mmse", "L4-mmse"], drops=2)
        assert facts(notes_of(scenario), "backhaul-codec-unused")["receivers"] == ["L4-mmse"]


def test_cpus_with_no_route_between_them_get_no_note_and_no_error():
    graph = nx.Graph([("ap0", "ap1"), ("ap1", "cpu0"), ("ap2", "ap3"), ("ap3", "cpu1")])
    assert not notes_of(tiny(Graph(graph, pipelined=True)))


def test_rerouting_changes_the_headers_of_a_sum_under_nr():
    cut = chain(outages=[Outage("ap1", start_s=6e-4)], link=Link(framing=Ecpri()))
    options = {"receivers": ["L3-mmse"], "frame": Nr(prbs=1), "blocks": 4, "training_blocks": 4}
    quick = Scenario(deployment=area(), fronthauls={"f": cut}, **options)
    slow = quick.with_settings({"reroute_s": 7e-4})
    assert not same(quick, slow) and not notes_of(slow)


class Untouchable(OwnMr):
    def merge(self, *_):
        raise AssertionError("a note called a plug-in")

    send = rms = quantise = stream_bits = merge


def test_notes_call_no_plug_in():
    options = {"cpus": 2, "backhaul": CODED, "deadline_s": 1e-3, "link": Link(codec=Untouchable())}
    mine = Receiver("mine", protocol=Untouchable())
    for shape in (Star, Stripe):
        assert not notes_of(tiny(shape(**options), receivers=[mine]))


def test_no_note_predicts_the_routes():
    """These options do nothing, but only because of where the messages happen to go."""
    assert not notes_of(tiny(ring(SPARE, reroute_s=2e-6)))
    assert not notes_of(tiny(Tree(link=SLOW, branches=4, pipelined=True)))


def test_an_option_that_fronthauls_share_needs_only_one_use():
    both = tiny().replace(fronthauls={"star": Star(outages=[CUT]), "ring": ring(CUT)})
    assert not notes_of(both.with_settings({"pipelined": True, "reroute_s": 1e-6}))


def test_defaults_that_are_spelled_out_get_no_note():
    defaults = {"spread_deg": 15, "training_blocks": 200, "cooperate": True, "loss": 0}
    assert not notes_of(on(antennas=1).with_settings(defaults))
    assert not notes_of(tiny(**L1).with_settings(defaults))


@pytest.mark.parametrize("name", ["stripe", "star", "ring", "custom"])
def test_bundled_scenarios_get_no_note(name):
    assert not notes_of(load_scenario(ROOT / "scenarios" / f"{name}.py"))


def test_notes_are_stored_and_older_folders_need_none(tmp_path):
    run(
        on(antennas=1, spread_deg=5, scattering="laplace"),
        tmp_path,
        jobs=1,
        trace="none",
        plots=False,
    )
    note = (
        "scattering and spread_deg have no effect, because each AP has one antenna. "
        "Leave them out, or raise antennas."
    )
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert record["scenario_notes"] == [note]
    [loaded] = [stored for stored in load_results(tmp_path).notes if stored == note]
    assert loaded.code == "no-effect"
    old = load_results(DATA / "result-format-1")
    assert "scenario_notes" not in old.run and old.notes


def test_a_sweep_gives_each_note_once_and_says_if_it_holds_only_at_some_points():
    scenario = tiny(Star(link=Link(buffer_bits=1e9)), sic_order=[2, 0, 1])
    notes = sweep(scenario, {"rate_bps": [None, 1e11]}, jobs=1).notes
    unused = [note for note in notes if note.code == "no-effect"]
    assert [note.facts["options"] for note in unused] == [["sic_order"], ["buffer_bits"]]
    everywhere, somewhere = unused
    assert "points" not in everywhere and somewhere.endswith("(At 1 of 2 points.)")
