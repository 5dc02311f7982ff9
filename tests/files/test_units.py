"""A unit of another kind is converted or asked about, and the advice leads to the right value."""

import numpy as np
import pytest
from file_notes import notes_by_code, unused_columns
from helpers import DATA
from numpy.testing import assert_allclose

from cfsim import InputError, load_fronthaul, load_site
from cfsim.settings import notes_on

INPUTS = DATA / "inputs"


def values(fronthaul, option):
    return [value for *_, value in fronthaul.graph.edges(data=option)]


def cable(save, header, cells):
    return load_fronthaul(save("g.csv", f"src,dst,{header}\nap0,cpu0,{cells}\n"))


def unit_guessed(header, *unit_of):
    return {"unit-column-guessed": {"header": header, "unit_of": list(unit_of)}}


def gains(path):
    return load_site(gains=path, antennas=1)


def test_the_stored_files_whose_units_are_clear():
    site = load_site(INPUTS / "feet.csv")
    assert_allclose(site.ap_xy, [[0, 0, 3.048], [30.48, 15.24, 3.048]])
    lengths, rates = (load_fronthaul(INPUTS / name) for name in ("length_unit.csv", "gbe.csv"))
    assert values(lengths, "length_m") == [1200, 80] and values(rates, "rate_bps") == [10e9, 25e9]
    assert not notes_on(site) + notes_on(lengths) + notes_on(rates)


@pytest.mark.parametrize(
    ("text", "want", "notes"),
    [
        ("x in feet,y (in)\n10,100\n", [3.048, 2.54], {}),
        ("x,y,z,Units\n10,20,10,ft\n", [3.048, 6.096, 3.048], unit_guessed("Units", "x", "y", "z")),
        ("unit,x_m,y_m,z\nft,1,2,10\n", [1, 2, 3.048], unit_guessed("unit", "z")),
        ("x,y,unit\n1,2,3B\n", [1, 2], unused_columns("unit")),
        ("x,y,cable_unit\n1,2,ft\n", [1, 2], unused_columns("cable_unit")),
    ],
)
def test_positions(save, text, want, notes):
    area = load_site(save("a.csv", text))
    assert_allclose(area.ap_xy, [want])
    assert notes_by_code(area) == notes


def test_a_unit_column_for_the_height_alone(save):
    area = load_site(save("a.csv", "x,y,z,height unit\n1,2,10,FT\n"))
    assert_allclose(area.ap_xy, [[1, 2, 3.048]])
    assert [(note.code, note.facts) for note in notes_on(area)] == [
        ("coordinate-without-unit", {"header": axis, "unlike": "z"}) for axis in "xy"
    ]


@pytest.mark.parametrize(
    ("header", "cells", "want"),
    [
        ("rate_unit,speed", "Mbit/s,100", {"rate_bps": 1e8}),
        ("LinkSpeed,LinkSpeedUnits", "10,M", {"rate_bps": 1e7}),
        ("length,length_unit", "2 km,km", {"length_m": 2000}),
        ("rate,unit,length,unit", "25,GbE,2,km", {"rate_bps": 25e9, "length_m": 2000}),
        ("delay in microseconds,distance (mi)", "5,1", {"delay_s": 5e-6, "length_m": 1609.344}),
        ("loss (dB),loss (%)", "0.35,2", {"loss": 0.02}),
        ("fibre loss (dB/km)", "0.35", {}),
    ],
)
def test_cables(save, header, cells, want):
    assert cable(save, header, cells).graph["ap0"]["cpu0"] == pytest.approx(want)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("rate", "10 feet", "such as 25 Gbit/s"),
        ("delay", "10 metres", "such as 5 us"),
        ("length,length_unit", "2 km,m", "'2 km m' is no number"),
        ("loss,loss_unit", "0.35,dB", "'0.35 dB' is no number"),
        ("latency", "20", "'latency' has no unit"),
        ("loss", "1.5", "optical loss in dB, remove it"),
    ],
)
def test_cables_that_are_refused(save, header, cells, message):
    with pytest.raises(InputError, match=message):
        cable(save, header, cells)


def test_a_bare_latency(save):
    path = INPUTS / "latency_ms.graphml"
    note = notes_by_code(load_fronthaul(path))["cable-value-without-unit"]
    assert note == {"header": "latency", "value": 0.05, "advised_header": "latency (us)"}
    text, unit = (
        path.read_text(),
        '<key id="u" attr.name="latency_unit"><default>ms</default></key>',
    )
    for mended in (
        text.replace("latency", "latency (ms)"),
        text.replace("<graph ", unit + "<graph "),
    ):
        fronthaul = load_fronthaul(save("g", mended))
        assert values(fronthaul, "delay_s") == [50e-6, 20e-6] and not notes_on(fronthaul)


def test_a_bare_loss(save):
    path = INPUTS / "fibre_loss.csv"
    note = notes_by_code(load_fronthaul(path))["loss-read-as-fraction"]
    assert note == {"header": "loss", "value": 0.35, "advised_header": "message_loss"}
    fronthaul = load_fronthaul(save("g", path.read_text().replace("loss", "message_loss")))
    assert values(fronthaul, "loss") == [0.35, 0.5] and not notes_on(fronthaul)


@pytest.mark.parametrize(
    ("header", "cell", "want"),
    [
        ("capacity", 25, {"rate_bps": 25e9}),
        ("port speed", 25, {"rate_bps": 25e9}),
        ("jitter", 2, {"jitter_s": 2e-6}),
        ("buffer", 64, {"buffer_bits": 512e3}),
        ("distance", 80, {"length_m": 80}),
        ("max rate in Gbps", 25, {"rate_bps": 25e9}),
        ("one way latency us", 2, {"delay_s": 2e-6}),
        ("mean loss in %", 2, {"loss": 0.02}),
    ],
)
def test_the_header_that_is_advised_is_read_rightly(save, header, cell, want):
    try:
        (advice,) = notes_on(cable(save, header, cell))
    except InputError as error:
        advice = str(error)
    fronthaul = cable(save, advice.split("'")[-2], cell)
    assert fronthaul.graph["ap0"]["cpu0"] == pytest.approx(want) and not notes_on(fronthaul)


def test_the_advice_on_a_missed_rate(save):
    assert "cable-rate-missing" in notes_by_code(cable(save, "bw", 25))
    assert values(cable(save, "bw,rate", "25,25 Gbit/s"), "rate_bps") == [25e9]


def test_the_advice_on_a_comma_holds_for_both_its_meanings(save):
    with pytest.raises(InputError, match=r"decimal points, and with no marks between thousands$"):
        cable(save, "length_m", '"1,234"')
    for cell in 1234, 1.234:
        assert values(cable(save, "length_m", cell), "length_m") == [cell]


def test_the_advice_on_a_row_that_may_be_a_header(save):
    with pytest.raises(InputError, match="src,dst in place of a header, or above a cable"):
        load_fronthaul(save("g", "A,B\nB,cpu0\n"))
    assert len(load_fronthaul(save("g", "src,dst\nB,cpu0\n")).graph.edges) == 1
    assert len(load_fronthaul(save("g", "src,dst\nA,B\nB,cpu0\n")).graph.edges) == 2


@pytest.mark.parametrize(
    "text",
    [
        "ap,ue,rssi\na,0,-51\n",
        "ap,ue,gain (dBm)\na,0,-51\n",
        "ap,ue,gain,unit\na,0,-51,dBm\n",
        "ap,u0,u1,unit\na,-51,-60,dBm\n",
        "AP1 dBm,AP2 dBm\n-51,-75\n",
        "-51 dBm,-75 dBm\n",
    ],
)
def test_a_received_power_is_no_gain(save, text):
    with pytest.raises(InputError, match=r"received power.*Subtract the transmit power"):
        gains(save("g.csv", text))


def test_the_advice_on_received_powers(save):
    with pytest.raises(InputError, match=r"'AP1 RSS\(dBm\)' is a received power.*'gain \(dB\)'"):
        gains(INPUTS / "rss_dbm.csv")
    for header in "AP1 gain (dB),AP2 gain (dB)", "ap0,ap1":
        area = gains(save("g.csv", f"{header}\n-71,-95\n-88,-74\n-80,-83\n"))  # sent at 20 dBm
        assert area.gain_db.tolist() == [[-71, -88, -80], [-95, -74, -83]]
    assert gains(save("g.csv", "ap,ue,gain (dB)\na,0,-71\n")).gain_db.tolist() == [[-71]]


@pytest.mark.parametrize("top", ["# RSSI of hall 2", "Sent at 20 dBm", "u0 (20 dBm),u1 (10 dBm)"])
def test_a_hint_of_received_powers_is_a_note(save, top):
    area = gains(save("g.csv", f"{top}\n-71,-95\n"))
    assert area.gain_db.tolist() == [[-71, -95]]
    assert "gains-may-be-received-powers" in notes_by_code(area)


def test_a_bare_height_beside_feet_is_asked_about(save):
    bare = load_site(save("a.csv", "x (ft),y (ft),height\n0,0,10\n100,50,10\n"))
    assert notes_by_code(bare) == {
        "coordinate-without-unit": {"header": "height", "unlike": "x (ft)"}
    }
    advised = load_site(save("b.csv", "x (ft),y (ft),height (ft)\n0,0,10\n100,50,10\n"))
    assert_allclose(np.array(advised.ap_xy)[:, 2], 3.048)
    assert not notes_on(advised)


@pytest.mark.parametrize("name", ["RU", "O-RU ", "RRH", "BS_", "gNB", "TRP", "Site"])
def test_columns_of_gains_with_other_names_for_an_ap(save, name):
    site = gains(save("g.csv", f"{name}1,{name}2\n-71,-95\n-88,-74\n-80,-83\n"))
    if name == "Site":
        assert np.shape(site.gain_db) == (3, 2) and "gain-columns-may-be-aps" in notes_by_code(site)
    else:
        assert_allclose(site.gain_db, [[-71, -88, -80], [-95, -74, -83]])
