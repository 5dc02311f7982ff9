"""What a user's program pickled with an earlier release still loads, and gives the same numbers."""

import pickle

import numpy as np
import pickled_examples
import pytest
from helpers import DATA

import cfsim


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((DATA / "pickles-1.2.0.pkl").read_bytes())


def test_scenarios_give_the_same_se(stored):
    for scenario, se in zip(stored["scenarios"], stored["se"], strict=True):
        assert cfsim.run(scenario).se.se.tolist() == pytest.approx(se, abs=0.01)
        assert scenario.with_settings({"blocks": 8}).blocks == 8


def test_samples_and_settings_keep_their_values(stored):
    again = cfsim.samples(stored["scenarios"][0])
    assert np.allclose(stored["samples"].y, again.y, rtol=1e-3, atol=1e-3)
    requirements, catalogue = stored["planning"]
    assert requirements.replace(cuts=1).uplink_bps == 1e6 and catalogue.ports[25e9].cost == 60
    assert stored["payload"][0].tolist() == [0, 1, 2]


def test_what_plug_ins_were_given_has_all_of_todays_attributes(stored):
    for name, today in pickled_examples.what_plug_ins_get().items():
        earlier = stored["known"][name]
        assert type(earlier) is type(today)
        for attribute in dir(today):
            if not attribute.startswith("_"):
                getattr(earlier, attribute)


# A pickle finds each class by its module and its name.
PICKLED_NAMES = """
answers.comparison.Comparison answers.plan.Plan answers.results.Results answers.sweep.Sweep
answers.trace.TraceReport files.binary.hdf5.Hdf5 files.binary.sliced.Npy protocols.protocol.Protocol
protocols.receivers.Receiver radio.sites.traced_site.TracedSite results.plans.Item
results.plans.Margin scenario.simulation.moments_of seeds.Seeds
"""


@pytest.mark.parametrize("name", PICKLED_NAMES.split())
def test_other_pickled_classes_are_where_they_were(name):
    module, _, attribute = name.rpartition(".")
    assert callable(pickle.loads(f"ccfsim.{module}\n{attribute}\n.".encode()))
