"""Readable labels for a user's plug-in objects, where a sweep has them among its values."""

import re
from collections.abc import Mapping, Sequence

Labels = dict[str, float | str]  # the label of each varied option's value, at one point of a sweep
# This matches Python's default repr of an object or a function, which holds its memory address.
DEFAULT_REPR = re.compile(
    r"<(?:function )?(?:(?:\w+|<locals>)\.)*(\w+|<lambda>)(?: object)? at 0x\w+>"
)


def without_addresses(text: str) -> str:
    """Shorten each default repr in a text: "<__main__.Codec object at 0x7f...>" becomes "Codec"."""
    return DEFAULT_REPR.sub(r"\1", text)


def numbered(labels: Sequence[Labels], points: Sequence[Mapping[str, object]]) -> list[Labels]:
    """Tell apart different objects that have the same label, as "Codec #1" and "Codec #2".

    For each point of a sweep, `points` has the varied options' values and `labels` their labels.
    The objects are numbered in the order in which they first appear.
    """
    new_labels = [dict(point_labels) for point_labels in labels]
    for key in labels[0]:
        identities = [_identity(point[key]) for point in points]
        numbers_by_label: dict[float | str, dict[object, int]] = {}
        for point_labels, identity in zip(labels, identities):
            numbers = numbers_by_label.setdefault(point_labels[key], {})
            numbers.setdefault(identity, len(numbers) + 1)
        for point_labels, identity in zip(new_labels, identities):
            label = point_labels[key]
            if isinstance(label, str) and len(numbers_by_label[label]) > 1:
                point_labels[key] = f"{label} #{numbers_by_label[label][identity]}"
    return new_labels


def _identity(value: object) -> object:
    """Return a key that is equal for equal strings or numbers, and unique for any other object."""
    return value if isinstance(value, str | int | float) else id(value)


def stored_labels(points: Sequence[Labels]) -> list[Labels]:
    """Clean up the labels that were read from a stored sweep.

    Releases up to 1.1.0 stored a plug-in's memory address in its label. Addresses are removed,
    and objects that only their addresses told apart are numbered.
    """
    labels = [
        {
            key: without_addresses(label) if isinstance(label, str) else label
            for key, label in point.items()
        }
        for point in points
    ]
    return numbered(labels, points)


def same_record(stored: str, new: str) -> bool:
    """Check if two texts of sweep.json are equal, ignoring plug-ins' addresses and numbers.

    Releases differ in how they label plug-ins. Ignoring that is safe, since each point of a
    resumed sweep also checks its own scenario.
    """

    def normalised(text: str) -> str:
        return re.sub(r' #\d+"', '"', without_addresses(text))

    return normalised(stored) == normalised(new)
