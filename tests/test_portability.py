"""The source, the tests and the benchmarks import without the names that other systems lack."""

import pytest
from helpers import ROOT, python

# Libraries choose their ways by sys.platform, so a first pass loads them with nothing removed.
IMPORT_TWICE = """
import os, runpy, signal, sys, traceback
import pytest

MODULES = "fcntl grp pty pwd resource termios tty"
NAMES = {
    os: '''fork getegid geteuid getgid getloadavg getpgid getuid killpg mkfifo nice
        sched_getaffinity sched_setaffinity setsid sysconf uname wait4''',
    signal: '''SIGALRM SIGCHLD SIGCONT SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGUSR1 SIGUSR2
        alarm pause pthread_kill pthread_sigmask setitimer''',
}

def import_all():
    for file in sys.argv[1:]:
        try:
            runpy.run_path(file)
        except pytest.skip.Exception:
            pass
        except Exception as error:
            print(file, repr(error))
            traceback.print_exc()

sys.path[:0] = ["tests", "benchmarks", "analysis"]
import_all()
sys.modules.update(dict.fromkeys(MODULES.split()))
for module, names in NAMES.items():
    for name in names.split():
        vars(module).pop(name, None)
import_all()
"""


def test_everything_imports_without_posix(tmp_path):
    files = [*ROOT.glob("cfsim/**/*.py"), *ROOT.glob("tests/**/*.py")]
    files += ROOT.glob("benchmarks/*.py")  # those in peers/ need an environment of their own
    names = [file.relative_to(ROOT) for file in files if file.name != "__main__.py"]
    # These two must fail, or the check sees nothing.
    controls = {"kill.py": "from signal import SIGKILL", "limits.py": "import resource"}
    for name, source in controls.items():
        (tmp_path / name).write_text(source, encoding="utf-8")
    done = python("-c", IMPORT_TWICE, *names, *(tmp_path / name for name in controls), cwd=ROOT)
    failed = set(done.stdout.splitlines())
    assert done.returncode == 0 and len(failed) == len(controls), done.stdout + done.stderr
    assert all(any(name in line for line in failed) for name in controls)


@pytest.mark.parametrize("way", ["counted", "sampled"])
def test_the_benchmarks_see_a_childs_memory(way):
    if way == "counted":
        pytest.importorskip("resource")
    child = "import sys, time; held = b'x' * 10**8; time.sleep(1); sys.exit(3)"
    probe = f"import launch, sys; print(*launch.{way}([sys.executable, '-c', {child!r}]))"
    peak, status = map(int, python("-c", probe, cwd=ROOT / "benchmarks").stdout.split())
    assert 1e8 < peak < 1e10 and status == 3
