"""Sharing a drop's networks among workers: when it happens, and that it changes no file."""

import multiprocessing
import os
import threading
import time

import pytest
from helpers import ROOT, small
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from cfsim import Area, Bfp, InputError, Link, Receiver, Star, Stripe, load_scenario, run
from cfsim.running.jobs.job import Job
from cfsim.running.machines import sharing, workers
from cfsim.running.machines.cost import CostTerm, ResourceEstimate
from cfsim.scenario.prepare import prepare

HALL = load_scenario(ROOT / "scenarios" / "stripe.py")
MINE = Receiver("mine", level=4, combiner=lambda known: known.h_hat)


def plan(scenario, available, asked=None):
    """The sizes of the jobs, in networks, and the number of processes."""
    cost = ResourceEstimate.of(scenario, prepare(scenario, 0), False)
    drops = [(Job(scenario, drop, scenario.pairs()), cost) for drop in range(scenario.drops)]
    jobs, count = sharing.split_for_this_machine(drops, available, asked)
    for drop in range(scenario.drops):
        shared = [pair for job in jobs if job.drop == drop for pair in job.pairs]
        assert sorted(shared) == sorted(scenario.pairs())
    return len(jobs), count


def test_a_drop_is_split_only_if_workers_are_spare():
    assert plan(HALL, 1) == (1, 1)
    assert plan(HALL, 2) == (2, 2)
    assert plan(HALL.replace(drops=2), 2) == (2, 2)
    assert plan(HALL.replace(drops=2), 4) == (4, 4)
    assert plan(HALL, 64)[0] < len(HALL.pairs())  # a cheap network is not worth a worker


def test_a_short_run_stays_in_its_process():
    assert plan(HALL.replace(blocks=50), 8, asked=8) == (1, 1)
    assert plan(HALL.replace(blocks=20, drops=3), 8) == (3, 1)


class Coarse:
    def quantise(self, samples):
        return samples.round()

    def stream_bits(self, samples):
        return samples


@pytest.mark.parametrize(
    "plugin",
    [
        {"receivers": [*HALL.receivers, MINE]},
        {"power_control": lambda uplink: uplink.power_mw},
        {"pilots": lambda uplink: uplink.pilot},
        {"deployment": HALL.deployment.replace(path_loss=lambda metres: -60 - metres)},
        {"fronthauls": {"own": Star(link=Link(pilot_codec=Coarse()))}},
    ],
)
def test_one_drop_with_a_plug_in_stays_unless_jobs_is_given(plugin):
    assert plan(HALL.replace(**plugin), 2) == (1, 1)
    assert plan(HALL.replace(**plugin), 2, asked=2) == (2, 2)


def test_a_plug_in_that_cannot_be_pickled_stays_in_this_process():
    lock = threading.Lock()
    held = HALL.replace(power_control=lambda uplink: lock and uplink.power_mw)
    assert plan(held, 2, asked=2) == (1, 1)


def test_a_large_drop_is_copied_only_if_jobs_is_given(monkeypatch):
    monkeypatch.setattr(sharing, "LARGE_BYTES", 1000)
    assert (plan(HALL, 2), plan(HALL, 2, asked=2)) == ((1, 1), (2, 2))


def test_a_worker_of_a_users_own_pool_starts_no_others(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert workers.available(8) == 1


@given(st.lists(st.floats(0.1, 10), min_size=1, max_size=12), st.integers(1, 5))
def test_the_parts_of_a_drop_are_balanced(costs, most):
    """Graham's bound for list scheduling: the mean load, and one more network."""
    air = CostTerm("air", 0, 1.0)
    parts = {("f", str(i)): [air, CostTerm(str(i), 0, own)] for i, own in enumerate(costs)}
    cost = ResourceEstimate(parts, arithmetic_keys={pair: pair for pair in parts}, blocks=1)
    shares = sharing.balanced_parts(list(parts), cost, most)
    assert sorted(pair for share in shares for pair in share) == sorted(parts)
    assert max(map(cost.seconds, shares)) <= 1 + sum(costs) / most + max(costs)


@pytest.mark.parametrize("most", [2, 3, 4, 5])
def test_networks_that_share_their_arithmetic_stay_on_one_worker(most):
    cost = ResourceEstimate.of(HALL, prepare(HALL, 0), False)
    jobs = sharing.split_drops([(Job(HALL, 0, HALL.pairs()), cost)], most)
    assert len(jobs) > 1
    for job in jobs:
        assert set(job.pairs) == {(on, name) for on in HALL.fronthauls for _, name in job.pairs}


def test_networks_with_a_codec_share_nothing_and_may_part():
    coded = HALL.replace(receivers=["L1-mr", "L4-sequential"]).with_settings({"codec": Bfp(9)})
    shares = sharing.balanced_parts(
        coded.pairs(), ResourceEstimate.of(coded, prepare(coded, 0), False), 2
    )
    assert [[name for _, name in share].count("L4-sequential") for share in shares] == [1, 1]


def test_a_job_has_one_blas_thread_whatever_its_process_has():
    seen = set()

    def noting(uplink):
        seen.update(pool["num_threads"] for pool in threadpool_info())
        return uplink.power_mw

    scenario = small(power_control=noting, receivers=["L1-mr"], blocks=1)
    with threadpool_limits(2):
        Job(scenario, 0, scenario.pairs()).run()
    assert seen <= {1}  # empty for a BLAS that cannot be limited, such as Apple's


def test_the_files_are_the_same_on_any_number_of_workers(tmp_path):
    parent, give_up = os.getpid(), time.time() + 120

    def noting(uplink):
        """A worker waits for the other, or it might take both shares."""
        (tmp_path / f"pid-{os.getpid()}").touch()
        while os.getpid() != parent and len(list(tmp_path.glob("pid-*"))) < 3:
            assert time.time() < give_up
            time.sleep(0.05)
        return uplink.power_mw

    lossy = Stripe(link=Link(rate_bps=25e9, loss=0.1, codec=Bfp(9)), deadline_s=2e-5)
    scenario = small(
        deployment=Area(aps=6, antennas=2, ues=4, side_m=200, cells=4, cell_antennas=4),
        fronthauls={"star": Star(cpus=2), "lossy": lossy},
        receivers=["L1-mmse", "L3-mmse", "cellular-mmse", "L4-mmse", "L4-sequential"],
        power_control=noting,
        blocks=100,
    )
    for jobs in (1, 3):
        run(scenario, tmp_path / str(jobs), jobs=jobs, plots=False)
        assert len(list(tmp_path.glob("pid-*"))) == jobs
    one, three = (
        {f.relative_to(out): f.read_bytes() for f in out.rglob("*") if f.is_file()}
        for out in (tmp_path / "1", tmp_path / "3")
    )
    assert len(one) >= 7 and one == three


def test_a_fault_in_a_workers_part_of_a_drop_is_named(tmp_path):
    parent = os.getpid()

    def only_here(uplink):
        assert os.getpid() == parent
        return uplink.power_mw

    with pytest.raises(InputError, match=r"power control .*only_here raised AssertionError"):
        run(small(power_control=only_here, blocks=10_000_000), tmp_path, jobs=2)
    assert not list(tmp_path.glob("*.json"))
