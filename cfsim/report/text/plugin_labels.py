"""What a sweep calls the plug-ins among its values."""

import re
from collections.abc import Mapping, Sequence

Labels = dict[str, float | str]  # of one point
# How Python prints an object or a function that says nothing of itself.
ADDRESSED = re.compile(
    r"<(?:function )?(?:(?:\w+|<locals>)\.)*(\w+|<lambda>)(?: object)? at 0x\w+>"
)


def without_addresses(text: str) -> str:
    """Each "<__main__.Codec object at 0x7f...>" becomes "Codec"."""
    return ADDRESSED.sub(r"\1", text)


def numbered(labels: Sequence[Labels], points: Sequence[Mapping[str, object]]) -> list[Labels]:
    """Different objects with one label become "Codec #1" and "Codec #2", in their order."""
    answer = [dict(own) for own in labels]
    for key in labels[0]:
        values = [point[key] for point in points]
        identities = [one if isinstance(one, str | int | float) else id(one) for one in values]
        sharing: dict[float | str, dict[object, int]] = {}
        for own, identity in zip(labels, identities):
            numbers = sharing.setdefault(own[key], {})
            numbers.setdefault(identity, len(numbers) + 1)
        for own, identity in zip(answer, identities):
            if isinstance(own[key], str) and len(numbers := sharing[own[key]]) > 1:
                own[key] = f"{own[key]} #{numbers[identity]}"
    return answer


def stored_labels(points: Sequence[Labels]) -> list[Labels]:
    """Releases up to 1.1.0 stored the addresses, which still tell the objects apart."""
    labels = [
        {key: without_addresses(own) if isinstance(own, str) else own for key, own in one.items()}
        for one in points
    ]
    return numbered(labels, points)


def same_record(stored: str, new: str) -> bool:
    """Whether two texts of sweep.json agree, whichever release labelled their plug-ins.

    Each point checks its own scenario as well.
    """
    old, now = (re.sub(r' #\d+"', '"', without_addresses(text)) for text in (stored, new))
    return old == now
