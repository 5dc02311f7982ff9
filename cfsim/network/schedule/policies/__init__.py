"""The timing policies. Each is a subclass of `Schedule`, in a file of its own.

no_deadline.py       an uplink in which every node waits for all of its inputs
uplink_deadline.py   an uplink in which the CPU stops waiting at a deadline
tdd_lead.py          the downlink of TDD, whose symbols leave a fixed time ahead of the air
block_downlink.py    the downlink without `Nr`, in which the APs transmit once all are ready

A frame names its policy in `Frame.timing_policy`, and the table in ../scheduler.py has the class
for each name.
"""
