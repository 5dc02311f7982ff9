"""Searching stored scenarios: the values of an option, and the options that differ."""

from collections.abc import Iterator, Mapping
from typing import Any


def option_values(settings: object, option: str) -> Iterator[Any]:
    """Yield every value, other than None, that an option has at any depth of stored settings."""
    if isinstance(settings, dict):
        if settings.get(option) is not None:
            yield settings[option]
        for part in settings.values():
            yield from option_values(part, option)
    elif isinstance(settings, list):
        for part in settings:
            yield from option_values(part, option)


def differences(
    settings: Mapping[str, Any], path: str = ""
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield the dotted path of each option that differs between runs, and its value in each run.

    `settings` maps each run's name to its stored settings. An option that a run did not record,
    since it had its default, is None.
    """
    values = list(settings.values())
    if all(value == values[0] for value in values):
        return
    # Arrays and users' code are recorded as digests, whose parts mean nothing to a user.
    has_options = all(isinstance(value, dict) and "digest" not in value for value in values)
    if not has_options or any(value.get("type") != values[0].get("type") for value in values):
        yield path, settings
        return
    for option in dict.fromkeys(option for value in values for option in value):
        inner = {name: value.get(option) for name, value in settings.items()}
        yield from differences(inner, f"{path}.{option}" if path else option)
