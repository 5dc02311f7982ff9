"""Which options a user gave, and the note that says that they have no effect."""

from collections.abc import Iterator, Sequence

from cfsim.notes import Note
from cfsim.settings import Settings


def given(settings: Settings, *options: str) -> list[str]:
    """Return the names of the options whose values differ from their defaults.

    A user who spells out a default asks for nothing new, so that does not count as giving it.
    """

    def differs(option: str) -> bool:
        value = getattr(settings, option)
        default = type(settings).model_fields[option].default
        return value is not None if default is None else value != default

    return [option for option in options if differs(option)]


def no_effect(options: Sequence[str], why: str, instead: str = "") -> Iterator[Note]:
    """Yield one note that says that these options have no effect, or nothing if there are none.

    `why` completes "because ...", and `instead` completes "Leave it out, or ...".
    """
    if not options:
        return
    *others, last = options
    subject = f"{', '.join(others)} and {last} have" if others else f"{last} has"
    advice = "Leave them out" if others else "Leave it out"
    if instead:
        advice += f", or {instead}"
    yield Note("no-effect", f"{subject} no effect, because {why}. {advice}.", options=list(options))
