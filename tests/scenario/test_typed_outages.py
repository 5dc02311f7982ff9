"""Outages as people type them after --set and --vary."""

import pytest
from helpers import small

from cfsim import Area, InputError, Outage, Ring, sweep
from cfsim.scenario.prepare import prepare
from cfsim.scenario.ranges import values_of

NAMES = ["a", "a-b", "b-c", "c", "Bob's door", "12"]
RING = small(
    deployment=Area(aps=6, antennas=1, ues=2, side_m=100, ap_names=NAMES),
    fronthauls={"ring": Ring(order=range(6), outages=Outage("ap5"))},
    receivers=["L4-mr"],
    blocks=2,
)


@pytest.mark.parametrize(
    ("text", "outages"),
    [
        ("none", []),
        ("[]", []),
        ("Outage(ap3)", [Outage("ap3")]),
        ("outage ( 'ap3' , end_s = 1ms, )", [Outage("ap3", end_s=1e-3)]),
        (
            "[Outage((ap3,ap4), start_s=2ms), Outage(ap7)]",
            [Outage(("ap3", "ap4"), start_s=2e-3), Outage("ap7")],
        ),
        ("Outage(where=[ap3, cpu0], end_s=None)", [Outage(("ap3", "cpu0"))]),
        ("Outage(12),Outage(none),Outage(3m)", [Outage("12"), Outage("none"), Outage("3m")]),
        ("Outage((Bob's door, Al's))", [Outage(("Bob's door", "Al's"))]),
        ("[Outage('a, b)'), Outage(\"x=1\")]", [Outage("a, b)"), Outage("x=1")]),
    ],
)
def test_what_is_typed_is_what_python_would_give(text, outages):
    assert RING.with_settings({"ring.outages": text}).fronthauls["ring"].outages == tuple(outages)


def located(text):
    router = prepare(RING.with_settings({"outages": text}), 0).routers["ring"]
    return router.graph.graph["outages"][0][0]


@pytest.mark.parametrize(
    ("place", "found"),
    [
        ("ap3-ap4", {"ap3", "ap4"}),
        ("ap0 - cpu0", {"ap0", "cpu0"}),
        ("ap-3", "ap3"),
        ("a-b", "ap1"),
        ("a-b-b-c", {"ap1", "ap2"}),
        ("Bob's door-12", {"ap4", "ap5"}),
    ],
)
def test_a_hyphen_joins_two_nodes_unless_it_is_part_of_a_name(place, found):
    assert located(f"Outage({place})") == found


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ap3", "'ap3' is no Outage"),
        ("[none]", "None is no Outage"),
        ("Outage()", "write it as in"),
        ("Outage(ap3", "write it as in"),
        ("Outage(ap3,ap4)", "where is given twice"),
        ("Outage((ap3,ap4)", "two ends in brackets"),
        ("Outage((ap1,ap2,ap3))", "two ends in brackets"),
        ("Outage(__import__('os').getpid())", "one name"),
        ("Outage(ap3, start=1ms)", "start"),
        ("Outage(ap3, start_s=2km)", "start_s takes a number"),
        ("Outage(ap3, start_s=2ms, end_s=1ms)", "must come after"),
        ("Outage(ap3-ap9)", "'ap9'"),
        ("Outage(ap1-ap4)", "only linked to"),
        ("Outage(a-b-c)", "ambiguous"),
    ],
)
def test_a_bad_one_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        located(text)


def test_a_sweep_runs_each_and_names_it():
    typed = "none,Outage(ap3),[Outage((ap0,cpu0),start_s=1us,end_s=2ms),Outage(ap1)]"
    swept = sweep(RING, {"outages": values_of("outages", typed)}, jobs=1)
    assert [one.latency.aps_used.item() for one in swept.runs[:2]] == [6, 5]
    labels = ["none", "ap3", "ap0 - cpu0 from 1 us until 2 ms and ap1"]
    assert all(label in str(swept) for label in labels)
    ticks = swept.plot().axes[-1].get_xticklabels()
    assert [tick.get_text().replace("\n", " ") for tick in ticks] == labels
