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
    """Ours are for the user, and need no file and line. A plug-in's warnings keep theirs."""
    usual, said = warnings.showwarning, set()

    def show(message: Warning | str, *details: Any, **options: Any) -> None:
        if not isinstance(message, Caution):
            usual(message, *details, **options)
        elif str(message) not in said:
            said.add(str(message))
            complain(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", Caution)
        warnings.showwarning = show
        yield


def _repeat_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """A Ctrl-C that lands in a callback, as in the compiler's, would be printed and ignored."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # A batch system stops a job with SIGTERM, which should end it as tidily as Ctrl-C.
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
