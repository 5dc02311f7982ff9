"""The errors that users are meant to see, and help for wording them."""

import difflib
import os
import traceback
from collections.abc import Callable, Iterable
from typing import Any

# A user's function. What it returns is checked before it is used.
Plugin = Callable[..., Any]
PACKAGE = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """Something that you gave cannot be used. The message names the cause.

    Example:
        >>> from cfsim import InputError, Link
        >>> try:
        ...     Link(loss=2)
        ... except InputError as error:
        ...     print(error)
        Link(loss=...): should be less than or equal to 1, but is 2
    """


class RunStopped(RuntimeError):
    """The input was good, but workers or a cluster failed. What was finished is saved."""


class Caution(UserWarning):
    """The run goes on, but the user should know something."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that does not exist, which suggests the nearest one."""
    names = {option.lower(): option for option in known}
    near = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean {names[near[0]]!r}? " if near else ""
    choices = list(names.values())
    listed = ", ".join(choices[:30]) + (", ..." if len(choices) > 30 else "")
    return InputError(f"unknown {what} {name!r}. {hint}The choices are: {listed}")


def name_of(plugin: object) -> str:
    return getattr(plugin, "__qualname__", type(plugin).__name__)


def call_plugin(role: str, plugin: Plugin, *args: object) -> Any:
    """Call a user's function. If it raises, name it and the line."""
    try:
        return plugin(*args)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        stack = traceback.extract_tb(error.__traceback__)
        frames = [frame for frame in stack if not frame.filename.startswith(PACKAGE)]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        raise InputError(
            f"the {role} {name_of(plugin)} raised {type(error).__name__}{place}: {error}"
        ) from error
