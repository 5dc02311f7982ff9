"""The planner, which finds the cheapest fronthaul design that meets some requirements.

It has no simulator of its own. It first *screens* every design: it reads the link loads and the
latency from the network's schedule, which needs no samples. It then measures the throughput of the
designs that are left, cheapest first, in short simulations that are called *trials*. A *case* is
one network, either whole or with one cable cut.

planner.py        `plan`: the checks, the search, the winner's full run and the files
search.py         screens the designs and tries the cheapest. Start reading here
requirements.py   what the user asks for
catalogue.py      the user's prices, and the bill of materials
designs.py        lists the designs to choose from
mixed_ports.py    gives each cable its own port, from the needs that link_needs.py works out
screening.py      works out the load and latency of each case, as defined in cases.py
shortcuts.py      decides which cases need no trial of their own
trials.py         runs the trials
confidence.py     confidence intervals for the fraction of the UEs that reach a throughput
verdicts.py       compares a design's figures with the requirements, and words the verdict
job_runner.py     runs the jobs of screening and trials, and caches their results for --resume
answer.py         builds the table of designs and the entries of plan.json
notes.py          the notes on a plan's inputs and on its winner's full run
advice.py         suggests how to find a cheaper design
folder.py         writes the bill, the cable list and the other files, and restores lost ones
source.py         writes a scenario as a Python file
file.py           reads a plan's input file
"""
