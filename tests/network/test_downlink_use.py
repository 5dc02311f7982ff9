"""The downlink as users meet it: plug-ins, refusals, notes and reports."""

import numpy as np
import pytest
from helpers import of, se, small
from numpy.testing import assert_allclose

from cfsim import (
    Drop,
    InputError,
    Link,
    Nr,
    Receiver,
    Scenario,
    Star,
    Stripe,
    analyse_trace,
    compare,
    export_latex,
    load_results,
    run,
    sweep,
)


def local_mmse(known):
    H = known.h_hat
    return np.linalg.solve((H * known.power_mw) @ H.conj().T + known.E[0], H)


def central_mmse(known):
    H, (L, N, _) = known.h_hat, known.E.shape
    E = np.einsum("lab,lm->lamb", known.E, np.eye(L)).reshape(L * N, L * N)
    return 7 * np.linalg.solve((H * known.power_mw) @ H.conj().T + E, H)  # any size will do


def test_a_users_precoders_equal_the_built_in_ones():
    mine = [
        Receiver("a", level=4, precoder=central_mmse),
        Receiver("b", level=2, precoder=local_mmse),
    ]
    lossy = {"star": Star(link=Link(loss=0.1))}
    results = run(small(receivers=["DL-mmse", "DL-lmmse", *mine], fronthauls=lossy))
    assert_allclose(
        results.se[["se", "se_bound"]][8:], results.se[["se", "se_bound"]][:8], atol=1e-3
    )
    assert set(results.summary.direction) == {"downlink"}


def test_a_users_power_rule():
    def first_ue_only(known):
        power = np.zeros(known.gain.shape)
        power[:, 0] = known.ap_power_mw / 2
        return power if known.share is None else power[0]

    scenario = small(receivers=["DL-mmse", "DL-mr"], downlink_power=first_ue_only)
    results = run(scenario.replace(blocks=400, training_blocks=400), jobs=1)
    assert results.se.power_mw.tolist() == [100, 0, 0, 0, 600, 0, 0, 0]
    assert se(results)[[0, 4]].min() > 1 and se(results)[[1, 2, 3, 5, 6, 7]].max() < 0.01
    sent = results.tables["power"].groupby("receiver").power_mw.sum()
    assert_allclose(sent, [100, 600], rtol=0.2)


@pytest.mark.parametrize(
    ("receiver", "rule", "message"),
    [
        ("DL-mr", lambda known: np.full((6, 4), 51.0), "asks 204 mW of AP 0"),
        ("DL-mmse", lambda known: np.full(4, 1e4), "which has ap_power_mw=200"),
        ("DL-mmse", lambda known: np.ones((6, 4)), "shape"),
        ("DL-mr", lambda known: -np.ones((6, 4)), "negative"),
        ("DL-lpmmse", lambda known: np.ones((6, 4)), "does not serve it"),
        (Receiver("x", level=2, precoder=lambda known: 1), None, "precoder"),
    ],
)
def test_a_wrong_plug_in(receiver, rule, message):
    with pytest.raises(InputError, match=message):
        run(small(receivers=[receiver], downlink_power=rule), jobs=1)


def test_what_is_refused():
    with pytest.raises(InputError, match="DL-mr is a downlink, but the frame Nr has no tdd"):
        Scenario(deployment=small().deployment, frame=Nr(prbs=2), receivers=["L2-mr", "DL-mr"])
    with pytest.raises(InputError, match="speed_m_s cannot age given channels"):
        small(deployment=Drop(h=np.full((9, 2, 1, 2), 1j)), receivers=["DL-mr"], speed_m_s=1)
    with pytest.raises(InputError, match="a precoder needs level=4"):
        Receiver("x", level=3, precoder=local_mmse)


def test_settings_of_the_other_direction_get_a_note():
    def unused(**options):
        notes = run(small(blocks=2, **options)).run["scenario_notes"]
        return [option for note in notes for option in note.facts["options"]]

    assert unused(speed_m_s=3) == ["speed_m_s"] and unused(ap_power_mw=3) == ["ap_power_mw"]
    assert "data_power_mw" in unused(receivers=["DL-mr"], data_power_mw=3)
    assert not unused(receivers=["DL-mmse"], speed_m_s=3, carrier_hz=2e9, ap_power_mw=3)
    assert small().with_settings({"speed_m_s": "36 km/h"}).speed_m_s == pytest.approx(10)


def test_the_directions_are_kept_apart(tmp_path):
    shapes = {"star": Star(), "stripe": Stripe(link=Link(rate_bps=1e11))}
    scenario = small(fronthauls=shapes, receivers=["DL-mr", "L4-mmse", "DL-lmmse", "L2-mr"])
    run(scenario, tmp_path, plots=False)
    results = load_results(tmp_path)
    assert len(results.tables["power"]) == 2 * 2 * 6
    titles = ["star (UL)", "stripe (UL)", "star (DL)", "stripe (DL)"]
    for figure in (results.plot("se"), results.plot("load"), analyse_trace(results).plot()):
        assert [axes.get_title() for axes in figure.axes if axes.get_title()] == titles
    best = [note.facts for note in results.notes if note.code == "best-receiver"]
    assert [(choice["fronthauls"], choice["receiver"]) for choice in best] == [
        (titles[:2], "L4-mmse"),
        (titles[2:], "DL-lmmse"),
    ]
    assert "star (DL)" in export_latex(results).read_text()

    table = compare(results, baseline="stripe/L4-mmse").table
    down = of(table, fronthaul="star").query("direction == 'downlink'")
    assert_allclose(down.difference, down.se_mean - down.se_mean.iloc[0], atol=1e-6)
    assert of(
        table, "DL-lmmse"
    ).pareto.all()  # though L4-mmse has more SE, at less rate on the star
    arrival = of(analyse_trace(results).links, "DL-mr", "stripe").mean_latency_s.max()
    assert arrival == pytest.approx(of(results.latency, "DL-mr", "stripe").ahead_s.item())


def test_a_sweep_over_speed():
    scenario = small(
        fronthauls={"far": Star(link=Link(delay_s=1e-4))}, receivers=["DL-mmse", "L2-mr"]
    )
    swept = sweep(scenario, {"speed_m_s": [0, 50]})
    still, moving = swept.table.groupby("speed_m_s").se_mean.agg(list)
    assert moving[0] < still[0] - 0.1 and moving[1] == still[1]
    assert [axes.get_title() for axes in swept.plot().axes][::4] == ["far (UL)", "far (DL)"]
