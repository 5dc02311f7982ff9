"""A run fits itself into the free memory, or is refused before it starts."""

import sys
from types import SimpleNamespace

import psutil
import pytest
from helpers import ROOT, codes, facts, small
from running.cautions import cautions

from cfsim import Area, Bfp, InputError, Link, Scenario, Star, Stripe, load_scenario, run, sweep
from cfsim.running import runner
from cfsim.running.jobs.job import Job
from cfsim.running.machines import free_memory, memory, sharing
from cfsim.running.machines.cost import ResourceEstimate
from cfsim.scenario.prepare import prepare

linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's own figures")
WITH_CODEC = Link(codec=Bfp(9))


@pytest.fixture
def free(monkeypatch, tmp_path):
    """Set the free RAM, on a machine with no swap and no cgroups."""
    monkeypatch.setattr(free_memory, "CGROUP_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(total=0))
    return lambda size: monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(available=size, total=size)
    )


def sized(L, N, K, receiver, fronthaul=None, **options):
    area, fronthauls = Area(aps=L, antennas=N, ues=K), {"mine": fronthaul or Star()}
    return Scenario(deployment=area, fronthauls=fronthauls, receivers=[receiver], **options)


@linux
def test_sizes_that_cannot_fit_are_refused_before_the_drop_is_drawn(free, monkeypatch, tmp_path):
    free(2e9)
    monkeypatch.setattr(runner, "prepare", None)
    message = r"about \d\.\d GB .* at most 2.0 GB on this machine.* 200 UEs on a pilot"
    with pytest.raises(InputError, match=message):
        run(sized(100, 4, 2000, "L3-mmse"), tmp_path / "out")
    assert not list(tmp_path.iterdir())


@linux
def test_the_command_names_the_network_and_writes_nothing(free, command, tmp_path):
    free(0.5e9)
    (tmp_path / "s.py").write_text(
        "from cfsim import *\nscenario = Scenario(deployment=Area(antennas=1, ues=600), "
        "receivers=['L1-mr', 'L4-sequential'], fronthauls={'star': Star(link=Link(codec=Bfp()))})"
    )
    status, printed = command("run", "s.py", "--out", "out")
    assert status == 2 and "is L4-sequential on star, with a codec, for 100 APs" in printed
    assert not (tmp_path / "out").exists()


@linux
def test_a_sweep_with_one_point_too_large_writes_nothing(free, tmp_path):
    free(1e9)
    with pytest.raises(InputError, match=r"at most 1\.0 GB"):
        sweep(sized(100, 4, 4, "L3-mmse"), {"ues": [4, 2000]}, tmp_path / "out")
    assert not list(tmp_path.iterdir())


@linux
def test_a_users_own_deployment_is_checked_once_it_is_drawn(free):
    free(1e6)
    drop = prepare(small(), 0).radio.drop
    with pytest.raises(InputError, match="of memory"):
        run(small(deployment=lambda rng: drop))


def test_this_machine_does_not_limit_a_cluster(free, monkeypatch):
    def connect(address):
        raise ConnectionError("the checks were passed")

    free(1e6)
    monkeypatch.setattr(runner.cluster, "connect", connect)
    with pytest.raises(ConnectionError):
        run(small(), scheduler="unused")


def test_fewer_workers_if_that_helps(free):
    hall = load_scenario(ROOT / "scenarios" / "stripe.py")
    cost = ResourceEstimate.of(hall, prepare(hall, 0), False)
    drops = [(Job(hall, drop, hall.pairs()), cost) for drop in range(8)]
    for size, workers in [(100e9, 8), (1.3e9, 3), (0.4e9, 1)]:
        free(size)
        assert sharing.split_for_this_machine(drops, 8, None)[1] == workers
    with cautions() as notes:
        assert sharing.split_for_this_machine(drops, 8, 8)[1] == 1
    fewer = facts(notes, "fewer-workers")
    assert (fewer["workers"], fewer["requested"]) == (1, 8)


def test_the_city_runs_in_2_gb_and_is_not_shared_out(free):
    city = load_scenario(ROOT / "scenarios" / "city.py")
    free(1.2e9)  # its peak is 1.45 GB, of which the imports are taken already
    options = runner.RunOptions(trace="none")
    cost = runner._preview(city, {}, options, False).cost
    free(100e9)
    assert sharing.split_for_this_machine([(Job(city, 0, city.pairs()), cost)], 8, None)[1] == 1


@linux
def test_only_sums_that_are_encoded_at_once_count_against_a_run(free):
    """400 APs' estimates take 640 MB. A stripe merges them as they come."""

    def check(fronthaul):
        scenario = sized(400, 1, 100, "L3-mmse", fronthaul, tau_c=2010)
        memory.check_drop_fits(
            ResourceEstimate.of(scenario, prepare(scenario, 0), False), None, several_drops=False
        )

    free(0.2e9)
    for fronthaul in (Star(), Stripe(link=WITH_CODEC), Star(cpus=2, backhaul=WITH_CODEC)):
        check(fronthaul)
    with pytest.raises(InputError, match="is L3-mmse on mine, with a codec, for 400 APs"):
        check(Star(link=WITH_CODEC))


@linux
@pytest.mark.parametrize(
    ("line", "top", "files", "unlimited", "prefix"),
    [
        ("0::/job/step", "", ("memory.max", "memory.current"), "max", ""),
        (
            "4:memory:/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes"),
            2**63 - 4096,
            "total_",
        ),
    ],
)
def test_a_cgroups_limit(free, monkeypatch, tmp_path, line, top, files, unlimited, prefix):
    free(100e9)
    monkeypatch.setattr(free_memory, "CGROUP_ROOT", tmp_path)
    (tmp_path / "cgroup").write_text(f"5:cpu,cpuacct:/other\n{line}\n")
    for group, limit in [("job", 4000), ("job/step", unlimited)]:
        folder = tmp_path / top / group
        folder.mkdir(parents=True)
        for name, value in zip(files, (limit, 3000)):
            (folder / name).write_text(f"{value}\n")
        (folder / "memory.stat").write_text(f"{prefix}inactive_file 500\n{prefix}active_file 20\n")
    room = free_memory.at_best()
    assert room.bytes == 4000 - 3000 + 520 and "cgroup" in room.where

    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(total=700))
    assert (free_memory.now(), free_memory.at_best().bytes) == (room, room.bytes + 700)
    name, value = ("memory.memsw.limit_in_bytes", 4300) if top else ("memory.swap.max", 300)
    (tmp_path / top / "job" / name).write_text(f"{value}\n")
    assert free_memory.at_best().bytes == room.bytes + 300


def test_a_busy_machine_gets_a_warning_and_no_refusal(free, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1e9, total=8e9))
    cost = ResourceEstimate.of(sized(100, 4, 2000, "L3-mmse"), None, False)
    memory.check_drop_fits(cost, None, several_drops=False)
    with cautions() as notes:
        assert memory.workers_that_fit(cost.bytes(), 4, requested=False) == 1
    assert codes(notes) == ["drop-may-swap"]
    assert notes[0].facts == {"needed_bytes": cost.bytes(), "free_bytes": 1e9}


@linux
def test_what_this_process_holds_does_not_count_against_workers(free, monkeypatch):
    import resource

    free(100e9)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (8e9, resource.RLIM_INFINITY))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(vms=7e9))
    cost = ResourceEstimate.of(sized(100, 4, 2000, "L3-mmse"), None, False)
    memory.check_drop_fits(cost, None, several_drops=True)
    with pytest.raises(InputError, match=r"at most 1\.0 GB"):
        memory.check_drop_fits(cost, 1, several_drops=True)


@linux
def test_a_limit_on_address_space(free, monkeypatch):
    import resource

    free(100e9)
    limit = psutil.Process().memory_info().vms + 10**9
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, resource.RLIM_INFINITY))
    with pytest.raises(InputError, match=r"GB under the limit on address space \(ulimit -v\)"):
        run(sized(100, 4, 2000, "L3-mmse"))
