"""Choosing a fronthaul: the cheapest design that meets some requirements.

It has no simulator of its own. Load and latency come from the schedule, and throughput from runs.

requirements.py   what a user asks for, and catalogue.py what things cost
designs.py        which designs there are
screening.py      each one's load and latency, whole and with each cable cut, as cases.py has them
shortcuts.py      which cases need no simulation of their own
share.py          whether enough UEs reach a throughput, as far as some drops can tell
trials.py         runs those drops
verdicts.py       a design's figures against the requirements, in plain words
search.py         goes through the designs, cheapest first. Start here
bench.py          where all those jobs run, and how they are kept for --resume
answer.py         the table of designs, and notes.py what to beware of
folder.py         the bill, the cables and the other files, and restoring them
source.py         a scenario as a Python file
planner.py        `plan`: checks, search, the winner's run, and the files
"""
