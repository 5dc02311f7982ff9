"""Reading a stored scenario: an option's values, and how several scenarios differ."""

from collections.abc import Iterator, Mapping
from typing import Any


def option_values(settings: object, option: str) -> Iterator[Any]:
    """Wherever it is set, at any depth."""
    if isinstance(settings, dict):
        if settings.get(option) is not None:
            yield settings[option]
        settings = list(settings.values())
    for part in settings if isinstance(settings, list) else ():
        yield from option_values(part, option)


def differences(
    settings: Mapping[str, Any], path: str = ""
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each option that is not the same in all these runs, with its value in each.

    An option that a run did not record, since it had its default, is None.
    """
    values = list(settings.values())
    if all(value == values[0] for value in values):
        return
    # Arrays and users' code are recorded as digests, whose parts mean nothing to a user.
    opens = all(isinstance(value, dict) and "digest" not in value for value in values)
    if not opens or any(value.get("type") != values[0].get("type") for value in values):
        yield path, settings
        return
    for option in dict.fromkeys(option for value in values for option in value):
        inner = {name: value.get(option) for name, value in settings.items()}
        yield from differences(inner, f"{path}.{option}" if path else option)
