"""A note is a string to users, and keeps its code wherever it goes."""

import copy
import json
import pickle

from cfsim.notes import Note, codes_of, with_codes

NOTE = Note("link-overloaded", "The link needs 120% of its rate.", load=1.2)


def test_a_note_is_its_sentence():
    assert NOTE == "The link needs 120% of its rate." and json.loads(json.dumps(NOTE)) == NOTE


def test_a_copy_keeps_the_code_and_the_facts():
    for again in pickle.loads(pickle.dumps(NOTE)), copy.deepcopy(NOTE), NOTE.reworded(str(NOTE)):
        assert (again, again.code, again.facts) == (NOTE, "link-overloaded", {"load": 1.2})


def test_stored_sentences_get_their_codes_back_if_they_have_any():
    assert codes_of(with_codes([str(NOTE)], codes_of([NOTE]))) == ["link-overloaded"]
    assert codes_of(with_codes([str(NOTE)], [])) == [""]
