"""Cablings as other tools save them. No rate is lost without a word."""

import pytest
from file_notes import notes_by_code, unused_columns
from helpers import DATA, small

from cfsim import Area, InputError, Link, load_fronthaul, run
from cfsim.settings import notes_on

INPUTS = DATA / "inputs"
SITE = Area(ap_xy=[(0, 0), (20, 10)], ues=2)


def graphml(keys, body):
    declared = "".join(f'<key id="{key}" attr.name="{key}"/>' for key in keys)
    return f'<graphml>{declared}<graph edgedefault="undirected">{body}</graph></graphml>'


def data(**values):
    return "".join(f'<data key="{key}">{value}</data>' for key, value in values.items())


def cable(**values):
    return graphml(values, f'<edge source="ap0" target="cpu0">{data(**values)}</edge>')


@pytest.mark.parametrize("name", ["link_speed.csv", "link_speed.graphml", "key_default.graphml"])
def test_stored_rates(name):
    fronthaul = load_fronthaul(INPUTS / name)
    assert [rate for *_, rate in fronthaul.graph.edges(data="rate_bps")] == [1e9, 1e9]
    assert not notes_on(fronthaul)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        (cable(LinkSpeed=10, LinkSpeedUnits="G"), 10e9),
        (cable(LinkSpeed=10, LinkSpeedUnits="G", LinkSpeedRaw=1e10), 10e9),
        ("src,dst,LinkSpeed,rate\nap0,cpu0,1G,2G\n", 2e9),
        ("src,dst,Link speed (Mbps)\nap0,cpu0,100\n", 1e8),
        ("src,dst,rate (MB/s)\nap0,cpu0,100\n", 8e8),
        ("SRC,DST,RATE (MBIT/S)\nap0,cpu0,100\n", 1e8),
        ('src,dst,rate\nap0,cpu0,"1,000,000,000"\n', 1e9),
    ],
)
def test_rates(save, text, rate):
    assert load_fronthaul(save("g", text)).graph["ap0"]["cpu0"] == {"rate_bps": rate}


@pytest.mark.parametrize(
    "text",
    [
        cable(label="10 Gbit/s"),
        cable(bw=1000),
        "src,dst,optic\nap0,cpu0,10GBASE-SR\n",
        "src,dst,rate\nap0,cpu0,\nap1,cpu0,1G\n",
    ],
)
def test_a_link_left_without_a_rate_is_named(save, text):
    path = save("g", text)
    assert notes_by_code(load_fronthaul(path))["cable-rate-missing"] == {"links": ["ap0 - cpu0"]}
    assert "cable-rate-missing" not in notes_by_code(load_fronthaul(path, link=Link(rate_bps=1e9)))


def test_other_columns_are_named(save):
    fronthaul = load_fronthaul(save("g.csv", "src,dst,colour\nap0,cpu0,red\n"))
    assert notes_by_code(fronthaul) == unused_columns("colour")


def test_pixels_are_no_positions():
    graph = load_fronthaul(INPUTS / "icons.graphml").graph
    assert dict(graph.nodes(data=True)) == {"cpu0": {}, "ap0": {}, "ap1": {}}


def test_x_and_y_are_questioned(save):
    notes = notes_by_code(load_fronthaul(INPUTS / "layout_xy.graphml"))
    assert "node-xy-read-as-metres" in notes
    assert notes["input-not-used"] == {"noun": "node attribute", "names": ["size", "r"]}
    body = f'<node id="cpu0">{data(x_m=3, y_m=4)}</node><edge source="ap0" target="cpu0"/>'
    fronthaul = load_fronthaul(save("g", graphml(["x_m", "y_m"], body)))
    assert fronthaul.graph.nodes["cpu0"] == {"x": 3, "y": 4} and not notes_on(fronthaul)


@pytest.mark.parametrize(
    ("name", "hops"),
    [
        ("blank_labels.graphml", {"ap0 n3", "ap1 n4", "n3 cpu0", "n4 cpu0"}),
        ("nested.graphml", {"ap0 ap1", "ap1 cpu0"}),
    ],
)
def test_stored_graphs_run(name, hops):
    fronthauls = {"g": load_fronthaul(INPUTS / name)}
    links = run(small(deployment=SITE, fronthauls=fronthauls, receivers=["L2-mr"])).links
    assert set(links.src + " " + links.dst) == hops


@pytest.mark.parametrize("key", ["label", "name"])
def test_switches_may_share_a_label(save, key):
    labels = enumerate(["cpu0", "Switch", "Switch"])
    body = "".join(f'<node id="n{i}">{data(**{key: label})}</node>' for i, label in labels)
    assert list(load_fronthaul(save("g", graphml([key], body))).graph) == ["cpu0", "n1", "n2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cable(rate="1G", capacity="2G"), "mean the same, but differ"),
        ("A,B\nB,cpu0\n", "may be a header or a cable"),
        ("<svg/>", "not GraphML"),
    ],
)
def test_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        load_fronthaul(save("g", text))


def test_names_that_differ_in_case(save):
    path = INPUTS / "switch_case.csv"
    with pytest.raises(InputError, match=r"'HUB' and 'hub' differ only in case.*spell them alike"):
        load_fronthaul(path)
    assert load_fronthaul(save("g", path.read_text().lower())).graph.degree["hub"] == 3
    two = load_fronthaul(save("g", path.read_text() + "HUB,cpu0\n"))
    assert len(two.graph) == 5 and "names-differ-in-case" in notes_by_code(two)
