"""An impairment and a timing policy that are added as docs/contributing.md says."""

from functools import cached_property

import numpy as np
import pytest
from helpers import codes, nr, small
from network.test_schedule import schedules

from cfsim import Link, Stripe, run
from cfsim.network.schedule.policies.no_deadline import NoDeadline
from cfsim.network.schedule.scheduler import POLICIES
from cfsim.radio.gaussian import complex_normal
from cfsim.radio.impairments.impairment import Impairment


class Jammer(Impairment):
    def after(self, propagation, signal, noise):
        return noise + 30 * complex_normal(propagation.seeds.rng("jammer"), *noise.shape)


def test_a_new_impairment_lowers_the_se_and_withholds_the_bound(monkeypatch):
    scenario = small(receivers=["L4-mmse", "DL-mmse"])
    clean = run(scenario).se
    for module in "simulation", "bounds":
        monkeypatch.setattr(f"cfsim.scenario.{module}.impairments_of", lambda *_: [Jammer()])
    jammed = run(scenario)
    assert (jammed.se.se < clean.se).all() and clean.se_bound.notna().all()
    assert jammed.se.se_bound.isna().all() and "no-bound" in codes(jammed.notes)


class WithinTwoHops(NoDeadline):
    @cached_property
    def aps(self):
        parent, ap_bit = self.transfers.parent, self.transfers.association.ap_bit
        near = [node for node in ap_bit if "cpu0" in (parent[node], parent.get(parent[node]))]
        return sum(ap_bit[node] for node in near)


@pytest.mark.parametrize("frame", [small, nr])
def test_a_policy_that_only_chooses_the_aps_is_followed_by_the_run(frame, monkeypatch):
    monkeypatch.setitem(POLICIES, "no deadline", WithinTwoHops)
    scenario = frame(
        fronthauls={"stripe": Stripe(link=Link(rate_bps=50e9))},
        receivers=["L3-mmse", "L4-mmse", "L4-sequential"],
    )
    latency, planned = run(scenario).latency, schedules(scenario)
    assert (latency.aps_used == 2).all() and (latency.aps_left_out == 4).all()
    planned_s = [planned["stripe", receiver].latency_s for receiver in latency.receiver]
    assert np.allclose(latency.max_s, planned_s, rtol=0, atol=1e-12)
