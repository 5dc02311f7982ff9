"""What a user should know of a scenario, as far as it and its first drop tell."""

from cfsim.scenario.notes.doubts import doubts
from cfsim.scenario.notes.heights import height_doubts, heights_in_use
from cfsim.scenario.notes.outside import outside_notes
from cfsim.scenario.notes.radio_notes import radio_notes
from cfsim.scenario.notes.unused import unused_settings
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario
from cfsim.settings import notes_on


def scenario_notes(scenario: Scenario, first: Prepared) -> list[str]:
    loaded = [scenario.deployment, first.radio.drop, *scenario.fronthauls.values()]
    of_files = [note for one in loaded for note in notes_on(one)]
    of_radio = radio_notes(scenario, first.radio.drop)
    of_doubts = [*heights_in_use(scenario), *height_doubts(scenario), *doubts(scenario, first)]
    unused = unused_settings(scenario, first)
    return list(dict.fromkeys([*of_files, *of_radio, *outside_notes(first), *of_doubts, *unused]))
