"""Most of a short run's time goes on imports, so each process makes only those that it needs."""

import json

from helpers import python

# The plug-in notes what its process has imported: first in the parent's preview, which comes before
# the workers start, and then in each worker.
PROGRAM = """
import json, os, sys
from cfsim import Area, Scenario, run

def note(name):
    with open(name, "w") as file:
        json.dump(list(sys.modules), file)

def noting(uplink):
    note("start" if os.getpid() == PARENT else f"worker-{os.getpid()}")
    return uplink.power_mw

PARENT = os.getpid()
area = Area(aps=2, ues=2, side_m=50)
scenario = Scenario(deployment=area, receivers=["L4-mr"], power_control=noting, drops=2, blocks=2)
run(scenario, "out", jobs=2, plots=False)
note("end")
"""
SLOW = {"pandas", "matplotlib", "pyarrow", "h5py", "jinja2", "scipy.interpolate", "scipy.optimize"}


def test_workers_start_without_the_libraries_for_tables_and_plots(tmp_path):
    done = python("-c", PROGRAM, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    loaded = {
        file.name: SLOW & set(json.loads(file.read_text()))
        for file in tmp_path.iterdir()
        if file.is_file()
    }
    at_the_end = loaded.pop("end")
    assert "pandas" in at_the_end and "matplotlib" not in at_the_end
    assert "start" in loaded and len(loaded) > 1 and not any(loaded.values()), loaded
