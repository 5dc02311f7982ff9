"""Progress moves within a drop, wherever it runs."""

import re

import pytest
from helpers import small

from cfsim import Receiver, run
from cfsim.compiled import compiled
from cfsim.running import display
from cfsim.running.jobs.progress import reporting


def slow(known):
    import time

    time.sleep(0.006)
    return known.h_hat


@pytest.mark.parametrize(("jobs", "plots"), [(1, True), (2, False)])
def test_a_log_gets_plain_lines_from_within_each_drop(jobs, plots, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(display, "FIRST_LINE_S", 0)
    monkeypatch.setattr(display, "LONGEST_GAP_S", 0)
    scenario = small(receivers=[Receiver("slow", level=4, combiner=slow)], drops=2, blocks=80)
    run(scenario, tmp_path, jobs=jobs, plots=plots, progress=True)
    log = capsys.readouterr().err
    shares = [int(share) for share in re.findall(r"simulating, (\d+)% done", log)]
    assert shares == sorted(shares) and shares[-1] == 100 and len(set(shares) - {0, 50, 100}) > 1
    assert log.endswith("plotting\n") == plots and "\x1b" not in log


def test_it_says_when_it_compiles():
    scope, told = {}, []
    exec("def double(x): return 2 * x", scope)  # from no file, so never from the cache
    double = compiled(scope["double"])
    for _ in range(2):
        with reporting(0, told.append):
            double(1)
    assert [status.stage for status in told] == ["preparing", "compiling", "preparing"]
