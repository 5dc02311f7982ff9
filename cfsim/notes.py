"""A note: a sentence that tells the user something about a scenario, a file or a result."""

from collections.abc import Iterable, Sequence
from typing import Any


class Note(str):
    """A sentence for the user, which also says what it is about.

    To a user it is an ordinary string. Its `code`, such as "link-overloaded", stays the same when
    the wording improves, and its `facts` hold the names and numbers that the sentence quotes.
    Tests check those two, and not the words.
    """

    code: str
    facts: dict[str, Any]

    def __new__(cls, code: str, sentence: str, **facts: Any) -> "Note":
        note = super().__new__(cls, sentence)
        note.code, note.facts = code, facts
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        """Tell pickle and copy how to make the note again. They restore its facts themselves."""
        return self.code, str(self)

    def reworded(self, sentence: str) -> "Note":
        """Return the same note with another sentence, such as one that names its file first."""
        return Note(self.code, sentence, **self.facts)


def codes_of(notes: Iterable[str]) -> list[str]:
    """Return each note's code, to be stored beside its sentence."""
    return [getattr(note, "code", "") for note in notes]


def with_codes(sentences: Iterable[str], codes: Sequence[str]) -> list[Note]:
    """Turn stored sentences back into notes. Their facts are not stored.

    Releases up to 1.2.0 stored no codes, so their notes get an empty one.
    """
    remaining_codes = iter(codes)
    return [Note(next(remaining_codes, ""), sentence) for sentence in sentences]
