"""This checkout against release 1.2.0, which is taken from git. Both use the same libraries."""

import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from measure import ROOT, Row, child, cli_run, ratio

RELEASE, UNIT = "a72a9b5", "x 1.2.0"
# Each case of cpu_time.py, with its description and the ratio that it should stay within.
CASES = {
    "factory": ("screening the designs of `scenarios/factory.py`", 0.4),
    "hall-bfp": ("the hall with `Bfp(9)`", 0.8),
    "sequential-bfp": ("its `L4-sequential` alone", 0.7),
    "hall": ("the plain hall", 1.0),
}


def cpu_s(case: str, tree: Path) -> float:
    return float(child(ROOT / "benchmarks" / "cpu_time.py", case, tree=tree).output.split()[-1])


@contextmanager
def release_tree() -> Iterator[Path]:
    """Unpack the release in a temporary folder, and check that each tree imports its own cfsim."""
    with tempfile.TemporaryDirectory() as folder:
        old, archive = Path(folder), Path(folder, "release.tar")
        subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(old, filter="data")
        for tree in (ROOT, old):
            found = child("-c", "import cfsim; print(cfsim.__file__)", tree=tree).output.strip()
            if not Path(found).resolve().is_relative_to(tree.resolve()):
                raise SystemExit(f"Python in {tree} imports {found}")
        yield old


def release() -> Iterator[Row]:
    with release_tree() as old:
        yield from against(old)


def against(old: Path) -> Iterator[Row]:
    for tree in (ROOT, old):
        cli_run("stripe", "--set", "codec=Bfp(9)", "--no-plots", tree=tree)  # compiles
    for case, (description, limit) in CASES.items():
        ours, theirs = partial(cpu_s, case, ROOT), partial(cpu_s, case, old)
        yield ratio(f"{description}, in CPU time", limit, UNIT, ours, theirs, rounds=3)
    large, small = partial(cpu_s, "rings-96", ROOT), partial(cpu_s, "rings-24", ROOT)
    yield ratio("screening rings of 96 APs with cuts", 25, "x 24 APs", large, small, rounds=3)
