import gc
import os
import signal
import sys

import pytest
from hypothesis import HealthCheck, Phase, settings

from cfsim import cli

# The tests fill the cores, and an idle BLAS thread spins. NumPy reads this when it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # each scan of the libraries' objects would slow the tests
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],  # shrinking a failed simulation takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    """The tests already fill the cores, so a run starts workers only where it gives `jobs`."""
    monkeypatch.setattr("loky.cpu_count", lambda: 1)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder. Gives (status, all output)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["cfsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        printed = capsys.readouterr()
        return stop.value.code or 0, printed.out + printed.err

    return call
