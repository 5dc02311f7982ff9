"""Who does what, and when: the SimPy processes of one receiver on one fronthaul.

Read ue.py, ap.py and cpu.py first. A block goes like this:

1. The clock strikes a tile: first the block's pilots, then its data (clock.py).
2. Each UE sends (ue.py), and the air adds it all up, with noise (air.py).
3. Each AP asks its protocol what to send of its samples (ap.py). Its relay waits for the nodes
   upstream, merges their messages into the AP's own, and sends one message on (relay.py).
4. The CPU gathers what its APs sent, and has the protocol detect the UEs (cpu.py).
5. The scorer holds those decisions against the symbols that were sent (scoring.py).

Upstream means further from the CPU. Who waits for whom is in roles.py, and for how long in
deadlines.py. cooperating.py puts the nodes together, and simulate.py runs a whole drop.
"""
