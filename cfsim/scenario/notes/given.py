"""Which options a user gave, and the sentence that says that they do nothing."""

from collections.abc import Iterator, Sequence

from cfsim.settings import Settings


def given(settings: Settings, *options: str) -> list[str]:
    """Those that differ from their defaults. To spell out a default is to ask for nothing."""

    def differs(option: str) -> bool:
        value, default = getattr(settings, option), type(settings).model_fields[option].default
        return value is not None if default is None else value != default

    return [option for option in options if differs(option)]


def no_effect(options: Sequence[str], why: str, instead: str = "") -> Iterator[str]:
    """One note for all of these options, or none if there are none."""
    if options:
        *others, last = options
        subject = f"{', '.join(others)} and {last} have" if others else f"{last} has"
        advice = f"Leave {'them' if others else 'it'} out" + (f", or {instead}" if instead else "")
        yield f"{subject} no effect, because {why}. {advice}."
