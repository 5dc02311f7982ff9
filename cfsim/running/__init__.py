"""Running scenarios: split them into jobs, run those on workers, and store the results.

runner.py    `run`, and the steps that `sweep` and `plan` also use. Start reading here
sweeps.py    `sweep`, which runs a grid of scenarios
samples.py   `samples`, which returns the signals of a run
display.py   the progress bar
jobs/        the work on one drop
machines/    where the jobs run, and how many fit in memory
storing/     the result folder, its checkpoints, and resuming
"""
