"""What a user should know of a scenario, as far as it and its first drop tell."""

from cfsim.scenario.doubts import doubts
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.radio_notes import radio_notes
from cfsim.scenario.scenario import Scenario
from cfsim.scenario.unused import unused_settings
from cfsim.settings import notes_on


def scenario_notes(scenario: Scenario, first: Prepared) -> list[str]:
    loaded = [scenario.deployment, first.uplink.drop, *scenario.fronthauls.values()]
    of_files = [note for one in loaded for note in notes_on(one)]
    of_radio = radio_notes(scenario, first.uplink.drop)
    of_doubts = doubts(scenario, first)
    unused = unused_settings(scenario, first)
    return list(dict.fromkeys([*of_files, *of_radio, *of_doubts, *unused]))
