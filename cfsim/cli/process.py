"""Running a command as a process: signals, warnings, errors and the exit status."""

import _thread
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from cfsim.cli.commands import app
from cfsim.cli.output import complain
from cfsim.errors import Caution, InputError, RunStopped
from cfsim.running.machines.garbage import scan_rarely


def _fail(message: object, status: int) -> NoReturn:
    complain(f"error: {message}")
    sys.exit(status)


@contextmanager
def _plain_cautions() -> Iterator[None]:
    """Print each of cfsim's own warnings once, without a file name and line number.

    Other warnings, such as a plug-in's, are shown in Python's usual way.
    """
    show_as_usual = warnings.showwarning
    printed = set()

    def show(message: Warning | str, *details: Any, **options: Any) -> None:
        if not isinstance(message, Caution):
            show_as_usual(message, *details, **options)
        elif str(message) not in printed:
            printed.add(str(message))
            complain(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", Caution)
        warnings.showwarning = show
        yield


def _repeat_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """Raise a Ctrl-C again if it landed in a callback, where Python would print and ignore it.

    This is the hook for unraisable exceptions. numba's compiler has such callbacks.
    """
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    """Run the command line, and turn expected errors into a message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # A batch system stops a job with SIGTERM, which should end it as cleanly as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _repeat_interrupt
    scan_rarely()
    try:
        with _plain_cautions():
            app(prog_name="cfsim")
    except InputError as error:
        _fail(error, 2)
    except RunStopped as error:
        _fail(error, 1)
    except MemoryError:
        _fail("the machine ran out of memory. Use fewer --jobs or a smaller scenario", 1)
    except KeyboardInterrupt:
        sys.exit(130)
