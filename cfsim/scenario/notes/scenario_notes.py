"""The list of all the notes on a scenario, made from its options and its first drop."""

from cfsim.scenario.notes.coding_notes import coding_notes, delay_spread_notes
from cfsim.scenario.notes.heights import heights_in_use, unlikely_height_notes
from cfsim.scenario.notes.kept_ap_notes import kept_ap_notes
from cfsim.scenario.notes.outside import outside_notes
from cfsim.scenario.notes.radio_notes import radio_notes
from cfsim.scenario.notes.turn_notes import turn_notes
from cfsim.scenario.notes.unlikely_input import unlikely_input_notes
from cfsim.scenario.notes.unused import unused_settings
from cfsim.scenario.notes.wall_notes import wall_notes
from cfsim.scenario.prepare import Prepared
from cfsim.scenario.scenario import Scenario
from cfsim.settings import notes_on


def scenario_notes(scenario: Scenario, first: Prepared) -> list[str]:
    """Return every note on a scenario, each once. `first` is the prepared drop 0.

    The list starts with the notes that were made when the scenario's input files were read.
    """
    maybe_from_files = [scenario.deployment, first.drop, *scenario.fronthauls.values()]
    notes = [note for loaded in maybe_from_files for note in notes_on(loaded)]
    notes += radio_notes(scenario, first.drop)
    notes += coding_notes(scenario)
    notes += delay_spread_notes(scenario)
    notes += kept_ap_notes(scenario, first)
    notes += turn_notes(scenario, first)
    notes += outside_notes(first)
    notes += wall_notes(scenario, first.drop)
    notes += heights_in_use(scenario)
    notes += unlikely_height_notes(scenario)
    notes += unlikely_input_notes(scenario, first)
    notes += unused_settings(scenario, first)
    return list(dict.fromkeys(notes))
