"""The notes that a reader left on what it loaded, in a form that tests can compare."""

from cfsim.settings import notes_on


def notes_by_code(loaded):
    """The facts of each note, by the note's code. No code may come twice."""
    notes = notes_on(loaded)
    by_code = {note.code: note.facts for note in notes}
    assert len(by_code) == len(notes)
    return by_code


def unused_columns(*headers):
    """What `notes_by_code` gives if the only note says that these columns were not used."""
    return {"input-not-used": {"noun": "column", "names": list(headers)}}
