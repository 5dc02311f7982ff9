"""Collect the notes that cfsim gives as warnings."""

from contextlib import contextmanager

import pytest

from cfsim.errors import Caution


@contextmanager
def cautions():
    """Expect at least one `Caution`. The list that this gives has their notes after the block."""
    notes = []
    with pytest.warns(Caution) as caught:
        yield notes
    notes += [warning.message.args[0] for warning in caught if warning.category is Caution]
