"""The errors and warnings that users are meant to see, and helpers that word them."""

import difflib
import os
import traceback
from collections.abc import Callable, Iterable
from typing import Any

# A user's function. What it returns is checked before it is used.
Plugin = Callable[..., Any]
PACKAGE = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """The error for an invalid option, file or plug-in. It names the cause.

    Example:
        >>> from cfsim import InputError, Link
        >>> try:
        ...     Link(loss=2)
        ... except InputError as error:
        ...     print(error)
        Link(loss=...): should be less than or equal to 1, but is 2
    """


class RunStopped(RuntimeError):
    """The error for a run whose workers or cluster failed, though its input was valid.

    The drops that were finished are saved.
    """


class Caution(UserWarning):
    """A warning about something that the user should know, but that does not stop the run."""


def unknown(what: str, name: object, valid_names: Iterable[str]) -> InputError:
    """Return an error for a name that is not among the valid ones, suggesting the closest.

    `what` is the sort of thing that was named, such as "receiver".
    """
    names = {option.lower(): option for option in valid_names}
    near = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean {names[near[0]]!r}? " if near else ""
    choices = list(names.values())
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return InputError(f"unknown {what} {name!r}. {hint}The choices are: {listed}")


def name_of(plugin: object) -> str:
    """Return a plug-in's name for messages: a function's own name, or an object's class name."""
    return getattr(plugin, "__qualname__", type(plugin).__name__)


def call_plugin(role: str, plugin: Plugin, *args: object) -> Any:
    """Call a user's function, and turn any exception into an InputError that names its line.

    `role` says what the function is used as, such as "combiner".
    """
    try:
        return plugin(*args)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        stack = traceback.extract_tb(error.__traceback__)
        frames = [frame for frame in stack if not frame.filename.startswith(PACKAGE)]
        place = ""
        if frames:
            # The last line in the user's own file says more than a line deep in a library.
            last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
            place = f" at {last.filename}, line {last.lineno}"
        raise InputError(
            f"the {role} {name_of(plugin)} raised {type(error).__name__}{place}: {error}"
        ) from error
