"""The modems: what the symbols are, and how the delivered ones are turned into a rate.

A new modem is a subclass of `Modem`, in a file of its own. `modem_of` in scenario/simulation.py
picks the modem for a scenario.
"""
