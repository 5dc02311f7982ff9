"""A file as users really save it gives the same numbers as a clean one, or says why not."""

import numpy as np
import pytest
from helpers import codes, small
from numpy.testing import assert_allclose, assert_array_equal

from cfsim import Bfp, InputError, Link, load_fronthaul, load_site, run
from cfsim.radio.sites.random_drop import DropGenerator
from cfsim.seeds import Seeds
from cfsim.settings import notes_on

APS = "name,x,y\nCafé,1.5,-2.25\nHall,1234.5,8\n"
GAINS = "ap,ue,gain_db\nHall,0,-70.125\nHall,1,-81.5\nCafé,1,-90\nCafé,0,-100.25\n"
EDGES = "src,dst,rate_bps,length_m\nCafé,Hall,2.5e9,12.5\nHall,cpu0,,3\n"


def european(text, separator=";"):
    return text.replace(",", separator).replace(".", ",")


def headed(text, change):
    header, _, rest = text.partition("\n")
    return f"{change(header)}\n{rest}"


FORMS = {
    "clean": lambda t: t.encode(),
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-16 without bom": lambda t: t.encode("utf-16-be"),
    "windows": lambda t: t.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda t: t.replace("\n", "\r").encode(),
    "semicolons": lambda t: european(t).encode(),
    "tabs with decimal commas": lambda t: european(t, "\t").encode(),
    "title": lambda t: ("Survey, floor 2\n\n" + t).encode(),
    "excel hint": lambda t: ("sep=;\n" + european(t)).encode(),
    "blank rows": lambda t: t.replace("\n", "\n\n,,\n").encode(),
    "upper case": lambda t: headed(t, str.upper).encode(),
    "spaces": lambda t: t.replace(",", " , ").encode(),
    "no-break spaces": lambda t: t.replace(",", ",\u00a0").encode(),
    "fenced": lambda t: f"```csv\n{t}```\n".encode(),
    "row commented out": lambda t: (t + "# old,1,2\n").encode(),
    "typographic minus": lambda t: t.replace("-", "\u2212").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(save, form):
    aps, gains, edges = (
        save(f"{i}.csv", FORMS[form](text)) for i, text in enumerate([APS, GAINS, EDGES])
    )
    area = load_site(aps, gains=gains, antennas=1)
    assert area.ap_names == ("Café", "Hall")
    assert_array_equal(area.ap_xy, [[1.5, -2.25], [1234.5, 8]])
    assert_array_equal(area.gain_db, [[-100.25, -90], [-70.125, -81.5]])
    graph = load_fronthaul(edges, link=Link(rate_bps=1e9)).build(2, area.ap_xy, area.ap_names)
    assert graph.edges["ap0", "ap1"] == {"link": Link(rate_bps=2.5e9), "length_m": 12.5}
    assert graph.edges["ap1", "cpu0"] == {"link": Link(rate_bps=1e9), "length_m": 3}


@pytest.mark.parametrize(
    "text",
    [
        "ap,u0,u1\nHall,-70.125,-81.5\nCafé,-100.25,-90\n",
        "Gains\n;0;1\nCafé;-100,250;-90\nHall;-70,125;-81,500\n",
        "u0,u1\n-100.25,-90\n-70.125,-81.5\n",
        "-100.25 -90\n-70.125 -81.5\n",
    ],
)
def test_gains_as_a_matrix(save, text):
    area = load_site(save("a.csv", APS), gains=save("g.csv", text), antennas=1)
    assert_array_equal(area.gain_db, [[-100.25, -90], [-70.125, -81.5]])


def test_gains_are_divided_by_the_noise(save):
    area = load_site(gains=save("g.csv", "-96\n"), antennas=1, noise_figure_db=8)
    assert DropGenerator(area, 10e6).draw(Seeds(1, 0), 1).gain.item() == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "want"),
    [
        ("X (km),Y [m],Height\n1.5,2,3\n", [1500, 2, 3]),
        ("x_m;y_m\n1.234,5;2,5\n", [1234.5, 2.5]),
        ('x,y\n"1,234.5",2 m\n', [1234.5, 2]),
        ("X,Y,HEIGHT\n30 M,1.5 KM,2500 MM\n", [30, 1500, 2.5]),
        ("y,notes,x\n2,by the door,1\n", [1, 2]),
    ],
)
def test_units_and_thousands(save, text, want):
    assert_allclose(load_site(save("a.csv", text)).ap_xy, [want])


@pytest.mark.parametrize(
    ("role", "text", "message"),
    [
        ("aps", "name,x,y\na,1,2\na,1,2\n", "line 3: duplicate name 'a'"),
        ("aps", "x,y\n1,NaN\n", "line 2, column 'y': 'NaN' is not a number"),
        ("aps", "x,y\n1,2\n3", "line 3, column 'y'.*truncated"),
        ("aps", "x,y\n1,5,2,5\n", "line 2 has 4 cells"),
        ("aps", "x\ty\n1,234\t2\n", "decimals or thousands"),
        ("aps", "x;y\n1,5;2.5\n", "decimal comma.*decimal point"),
        ("aps", "x (px),y (px)\n1,2\n", "unit that fits x_m, such as 80 m"),
        ("aps", "x,y,X\n1,2,3\n", "mean the same"),
        ("aps", "lat,lon\n159.3,18.1\n", "line 2, column 'lat'.*90 degrees"),
        ("aps", "name,x,y\na,1,2\nTotal,1,2\n", "line 3: 'Total' looks like"),
        ("aps", "", "no header"),
        ("aps", "PK\x03\x04", "Save it as CSV"),
        ("gains", "ap,ue,gain_db\n0,0,1e-9\n", "line 2, column 'gain_db': .*linear"),
        (
            "gains",
            "ap,ue,gain_db\n0,0,-80\n0,1,-80\n1,0,-80\n",
            "no gain between the AP '1' and the UE '1'",
        ),
        ("gains", "ap,ue,gain_db\n0,0,-80\n0,0,-81\n", "line 3: duplicate pair"),
        ("gains", "-80,-90\n-70\n", "line 2 has 1 gains, not 2"),
    ],
)
def test_bad_sites(save, role, text, message):
    with pytest.raises(InputError, match=f"bad.csv: .*{message}"):
        load_site(**{role: save("bad.csv", text)}, antennas=1)


def test_gains_must_name_the_same_aps(save):
    with pytest.raises(InputError, match="no gains for the AP 'Hall'"):
        load_site(save("a.csv", APS), gains=save("g.csv", GAINS.replace("Hall", "Hal")), antennas=1)


def test_units_and_codecs_in_an_edge_list(save):
    text = "From,To,Rate (Gbit/s),delay,loss (%),codec\nap0,CPU,25,500us,2,bfp9\n"
    link = load_fronthaul(save("e.csv", text)).build(1, None).edges["ap0", "cpu0"]["link"]
    assert link == Link(rate_bps=25e9, delay_s=500e-6, loss=0.02, codec=Bfp(9))


def test_units_in_capitals(save):
    text = "SRC,DST,RATE,DELAY,LENGTH,BUFFER\nap0,cpu0,25 GBIT/S,2 MS,30 M,1 MB\n"
    edge = load_fronthaul(save("e.csv", text)).graph.edges["ap0", "cpu0"]
    assert edge == {"rate_bps": 25e9, "delay_s": 2e-3, "length_m": 30, "buffer_bits": 8e6}
    assert load_site(gains=save("g.csv", "-95 DB\n"), antennas=1).gain_db.item() == -95


def test_a_name_that_spells_a_unit_stays_a_name(save):
    graph = load_fronthaul(save("e.csv", "src dst rate\nap0 DB 1G\nDB cpu0 2G\n")).graph
    assert list(graph.edges(data="rate_bps")) == [("ap0", "DB", 1e9), ("DB", "cpu0", 2e9)]
    assert_allclose(load_site(save("a.csv", "x y name\n-1 -2 db\n")).ap_xy, [[-1, -2]])


@pytest.mark.parametrize(("unit", "notes"), [("GBps", 1), ("GB/S", 1), ("Gbps", 0), ("GBIT/S", 0)])
def test_a_unit_that_may_be_bits_or_bytes_gets_one_note(save, unit, notes):
    cables = load_fronthaul(save("e.csv", f"src,dst,rate ({unit})\nap0,cpu0,1\nap1,cpu0,1\n"))
    assert cables.graph.edges["ap0", "cpu0"]["rate_bps"] == 1e9
    assert codes(notes_on(cables)).count("unit-read-as-bits") == notes


GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="r" for="edge" attr.name="rate_bps" attr.type="string"><default>10G</default></key>
<graph edgedefault="undirected"><node id="ap0"/><node id="hub"/><node id="cpu0"/>
<edge source="ap0" target="hub"/>
<edge source="hub" target="cpu0"><data key="r">25 Gbit/s</data></edge>
</graph></graphml>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_graphml(save, encoding):
    fronthaul = load_fronthaul(save("g.graphml", GRAPHML.encode(encoding)))
    area = load_site(save("a.csv", "x,y\n0,0\n"), 2, side_m=50)
    links = run(small(deployment=area, fronthauls={"g": fronthaul}, receivers=["L2-mr"])).links
    assert dict(zip(links.src, links.rate_bps)) == {"ap0": 10e9, "hub": 25e9}
    assert np.all(links.messages == 30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRAPHML[:-30], "truncated"),
        (GRAPHML.replace('"hub"/><node', '"ap0"/><node'), "duplicate node name 'ap0'"),
        (GRAPHML.replace("25 Gbit/s", "NaN"), "the edge hub - cpu0: 'NaN' is not a number"),
        ("src,dst\nap0,cpu0\nap0,cpu0\n", "line 3: duplicate link"),
        ("src,dst,rate\nap0,cpu0,-1\n", "line 2: .*greater than 0"),
        ("src,dst,max rate in Gbps\nap0,cpu0,1\n", "unclear. If it is the rate"),
        ("src,dst\nap0,ap1\n", "no CPU"),
    ],
)
def test_bad_fronthaul_files(save, text, message):
    with pytest.raises(InputError, match=f"bad: .*{message}"):
        load_fronthaul(save("bad", text))


@pytest.mark.parametrize(
    ("content", "name", "advice"),
    [
        ('Creator "yFiles"\ngraph\n[\n node [ id 0 ]\n]', "GML", "read_gml"),
        ("graph [ node [ id 0 ] ]", "GML", "read_gml"),
        ('<?xml version="1.0"?><gexf></gexf>', "GEXF", "read_gexf"),
        ("graph G {\n ap0 -- cpu0\n}", "DOT", "read_dot"),
        ('{"nodes": []}', "JSON", "CSV"),
        ("# Created by Octave 7.3\n# name: G\n# type: matrix\n -90 -95\n", "Octave's text", "-v7"),
        (b"Octave-1-L\0\1\0", "Octave's binary", "-v7"),
        (b"MATLAB 5.0 MAT-file\0", ".mat", "load_drop"),
    ],
)
def test_other_formats_are_named(save, content, name, advice):
    for load in load_site, load_fronthaul, lambda path: load_site(gains=path):
        with pytest.raises(InputError, match=f"{name}.*{advice}"):
            load(save("file", content))


def test_a_refusal_lists_the_columns(save):
    path = save("a.csv", "Survey\ntx;rx;level\np;q;-80\n")
    for load in load_site, load_fronthaul, lambda path: load_site(gains=path):
        with pytest.raises(InputError, match="'tx', 'rx' and 'level'"):
            load(path)
