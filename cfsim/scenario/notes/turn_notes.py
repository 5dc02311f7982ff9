"""Notes on UEs that take turns on the carrier, or that should."""

import math
from collections.abc import Iterator

import numpy as np

from cfsim.files.wording import named
from cfsim.notes import Note
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario


def turn_notes(scenario: Scenario, first: Prepared) -> Iterator[Note]:
    """Yield the notes on a scenario's `turns`. `first` is the prepared drop 0."""
    at_once, pilots = first.radio.drop.ues, scenario.tau_p
    if scenario.frame is not None and at_once > pilots:
        enough_turns = math.ceil(first.drop.ues / pilots)
        yield Note(
            "more-ues-than-pilots",
            f"{at_once} UEs use the carrier at once, on {pilots} pilots. A real network would let "
            f"them take turns, which may give each far more. Try turns={enough_turns}.",
            ues=at_once,
            pilots=pilots,
            turns=enough_turns,
        )
    if scenario.turns == 1:
        return
    yield Note(
        "ues-take-turns",
        f"The UEs take {scenario.turns} turns, and each UE's rate is over all the time. A link "
        "needs what its busiest turn does.",
        turns=scenario.turns,
    )
    stored_pilots = scenario.pilots is None and first.drop.pilot is not None
    if stored_pilots or isinstance(scenario.pilots, np.ndarray):
        wasteful = [
            turn.index
            for turn in first.turns
            if len(set(turn.radio.pilot)) < min(pilots, len(turn.ues))
        ]
        if wasteful:
            yield Note(
                "turn-shares-pilots",
                f"In {named('turn', wasteful)}, UEs share a pilot that was given while other "
                f'pilots are free. UE k has turn k mod {scenario.turns}. Set pilots="random" to '
                "use them all.",
                turns=wasteful,
            )
