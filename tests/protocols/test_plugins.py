import numpy as np
import pytest
from helpers import of, se, small
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from cfsim import Area, Bfp, Drop, InputError, Link, Payload, Protocol, Receiver, Star, Stripe, run


def mmse(known):
    h, p = known.h_hat, known.power_mw
    assert_allclose(known.E, np.einsum("k,lkab->lab", p, known.C) + np.eye(2), atol=1e-9)
    return np.linalg.solve((h * p) @ h.conj().T + block_diag(*known.E), h * p)


class Information(Protocol):
    """Level 4 in information form."""

    def send(self, ap):
        filtered = np.linalg.solve(ap.E, ap.h_hat).conj().T
        return Payload(filtered @ ap.h_hat, filtered @ ap.y)

    def merge(self, a, b):
        return Payload(a[0] + b[0], a[1] + b[1])

    def finish(self, cpu, received):
        gram, p = received[0], cpu.power_mw
        error = np.linalg.inv(gram + np.diag(1 / p))
        gain = 1 - error.diagonal().real / p
        cpu.decode(error @ received[1], gain, gain * error.diagonal().real)


class Chosen(Protocol):
    """The CPU tells each AP which UEs it is the strongest for, and takes only those estimates."""

    def statistics(self, ap):
        return Payload(np.einsum("kaa->k", ap.R).real, ues=ap.ues)

    def prepare(self, cpu, statistics):
        aps = sorted(statistics)
        best = np.argmax([statistics[ap][0] for ap in aps], axis=0)
        return {ap: Payload(best == i, ues=cpu.ues) for i, ap in enumerate(aps)}

    def send(self, ap):
        ues = np.flatnonzero(ap.weights[0])
        gain, variance = ap.beliefs("mmse")
        if len(ues):
            return Payload(gain[ues], variance[ues], ap.combiner("mmse")[ues] @ ap.y, ues=ues)
        return None

    def finish(self, cpu, received):
        for own in received.values():
            cpu.decode(own[2], own[0], own[1], ues=own.ues)


@pytest.mark.parametrize("level", [1, 2, 3, 4])
def test_a_users_mmse_equals_the_built_in_one(level):
    results = run(small(receivers=[f"L{level}-mmse", Receiver("mine", level=level, combiner=mmse)]))
    columns = ["se", "se_bound"]
    assert_allclose(
        of(results.se, "mine")[columns], of(results.se, f"L{level}-mmse")[columns], atol=1e-4
    )


def test_a_whole_protocol():
    fronthauls = {
        "star": Star(cpus=2),
        "stripe": Stripe(deadline_s=1e-3),
        "coded": Stripe(link=Link(codec=Bfp(16))),
    }
    results = run(
        small(
            fronthauls=fronthauls, receivers=["L4-mmse", Receiver("mine", protocol=Information())]
        )
    )
    assert_allclose(se(results, "mine")[:8], se(results, "L4-mmse")[:8], atol=0.01)
    assert 0 < se(results, "mine", "coded").mean() <= se(results, "L4-mmse", "coded").mean() + 0.01
    assert of(results.se, "mine").se_bound.isna().all()
    assert set(of(results.links, "mine").scalars) == {30 * (4 * 24 + 16)}


def test_a_protocol_with_a_set_up_exchange():
    drop = Drop(R=(0.01 + 5 * np.eye(4)[:, :3])[..., None, None] * np.eye(2))
    fronthauls = {"one": Stripe(), "two": Star(cpus=2)}
    results = run(
        small(
            deployment=drop,
            fronthauls=fronthauls,
            receivers=["L1-mmse", Receiver("mine", protocol=Chosen())],
        )
    )
    assert_allclose(se(results, "mine"), se(results, "L1-mmse"), atol=1e-4)


def test_the_other_plug_ins_match_their_built_in_twins():
    def least_squares(ap):
        return ap.z[:, ap.pilot] / np.sqrt(ap.tau_p * ap.pilot_power_mw)

    area = Area(aps=6, antennas=2, ues=4, side_m=200)
    built_in = small(
        receivers=["L3-mr", "L4-zf"], estimator="ls", pilots=[0, 1, 1, 0], data_power_mw=30, drops=2
    )
    own = built_in.replace(
        deployment=area.replace(path_loss=lambda distance_m: -30.5 - 36.7 * np.log10(distance_m)),
        estimator=least_squares,
        pilots=lambda uplink: [0, 1, 1, 0],
        data_power_mw=None,
        power_control=lambda uplink: 0.3 * uplink.power_mw,
    )
    assert_allclose(se(run(own, jobs=2)), se(run(built_in, jobs=1)), atol=1e-3)


def test_a_plug_ins_state_does_not_carry_over_between_drops():
    class Counting:
        calls = 0

        def __call__(self, uplink):
            self.calls += 1
            return uplink.power_mw / self.calls

    assert_array_equal(
        run(small(power_control=Counting(), drops=3), jobs=1, bounds_only=True).se.power_mw, 100
    )


def broken(protocol=Information, **methods):
    return {"receivers": [Receiver("mine", protocol=type("Broken", (protocol,), methods)())]}


def wrong_shape(known):
    return known.h_hat[:, 0]


def not_a_number(known):
    return known.h_hat * np.nan


def raises(known):
    return known.h


class NanCodec:
    def stream_bits(self, samples):
        return samples

    def quantise(self, samples):
        return samples * np.nan


def decode_twice(self, cpu, received):
    Information.finish(self, cpu, received)
    Information.finish(self, cpu, received)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"receivers": [Receiver("x", level=2, combiner=wrong_shape)]},
            r"combiner wrong_shape must have the shape \(2, 4\)",
        ),
        (
            {"receivers": [Receiver("x", level=4, combiner=not_a_number)]},
            "combiner not_a_number holds NaN",
        ),
        (
            {"receivers": [Receiver("x", level=1, combiner=raises)]},
            r"raises raised AttributeError at .*test_plugins.py, line",
        ),
        ({"estimator": lambda ap: ap.z}, "estimator <lambda> must have the shape"),
        ({"pilots": lambda uplink: [0, 1, 2, 0]}, "pilot assignment <lambda>: UE 2 has pilot 2"),
        ({"power_control": lambda uplink: 2 * uplink.power_mw}, "gave UE 0 200 mW"),
        ({"deployment": Area(aps=2, ues=2, path_loss=np.log10)}, "must return gains in dB"),
        ({"deployment": lambda rng: 3}, "must return a Drop"),
        ({"fronthauls": {"s": Star(link=Link(codec=NanCodec()))}}, "codec NanCodec holds NaN"),
        (broken(send=lambda self, ap: ap.y), "Broken.send must be a Payload"),
        (broken(send=lambda self, ap: Payload(ap.y * np.nan)), "Broken.send holds NaN"),
        (broken(send=lambda self, ap: ap.y.fill(0)), "read-only"),
        (broken(merge=lambda self, a, b: None), "Broken.merge must be a Payload"),
        (
            broken(finish=lambda self, cpu, got: cpu.decode(got[0], 1, 1)),
            "protocol Broken decodes must have the shape",
        ),
        (broken(finish=lambda self, cpu, got: got), "must call cpu.decode"),
        (broken(finish=decode_twice), "decoded a UE twice"),
    ],
)
def test_a_faulty_plug_in_is_named(options, message):
    with pytest.raises(InputError, match=message):
        run(small(**options))


def test_a_stateful_protocol_sees_each_block_once_and_who_is_in_its_sum():
    class Strict(Protocol):
        def __init__(self):
            self.heard = {}

        def send_pilots(self, ap):
            assert self.heard.get(ap.index, -1) == ap.block - 1
            self.heard[ap.index] = ap.block
            return Payload(ap.pilots)

        def send(self, ap):
            assert self.heard[ap.index] == ap.block
            return Payload(np.eye(6)[ap.index])

        def merge(self, a, b):
            return Payload(a[0] + b[0])

        def finish(self, cpu, received):
            assert_array_equal(np.flatnonzero(received[0]), cpu.aps)

    lossy = {"s": Stripe(link=Link(loss=0.2), deadline_s=1e-4)}
    results = run(small(fronthauls=lossy, receivers=[Receiver("mine", protocol=Strict())]))
    assert 0 < results.latency.complete.item() < 1


def test_a_protocol_may_change_its_beliefs_in_place_and_spoils_no_others():
    class Meddling(Information):
        def send(self, ap):
            for belief in ap.beliefs("mmse"):
                belief *= 0
            return super().send(ap)

    beside = run(small(receivers=[Receiver("mine", protocol=Meddling()), "L1-mmse"]))
    assert_array_equal(se(beside, "L1-mmse"), se(run(small(receivers=["L1-mmse"])), "L1-mmse"))
