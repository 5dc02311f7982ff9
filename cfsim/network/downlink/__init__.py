"""The downlink: the same clock, links and meter, with messages that go from the CPUs to the APs.

Read cpu.py, ap.py, stage.py and ue.py first. A block has one tile, its pilots, and latency and
the deadline count from their end. It goes like this:

1. The UEs send their pilots, once for all the networks (air.py).
2. For central precoding, the pilots go up as at Level 4, through the uplink's own nodes.
3. The CPU sends down (cpu.py): precoded samples, or for local precoding the bare symbols.
   Those need no pilots, so the clock strikes for them ahead of the air (clock.py).
4. Each node keeps its own part, and passes on what is needed beyond it (outlet.py).
5. Each AP makes its samples ready (ap.py). All transmit together, when the last is ready or at
   the deadline, through a channel that has aged meanwhile (stage.py).
6. Each UE decodes what it hears, and learns from that what to expect (ue.py).

On the stripe cpu0 - ap2 - ap1 - ap0, the bundles hold:

                 central                    local
    cpu0 -> ap2  {0: x0, 1: x1, 2: x2}      the symbols of the UEs that ap0, ap1 or ap2 serves
    ap2 -> ap1   {0: x0, 1: x1}             those that ap0 or ap1 serves
    ap1 -> ap0   {0: x0}                    those that ap0 serves

With several CPUs, each first sends its own UEs' share across to the APs' home CPUs.

The routes are in ways.py, their times in timetable.py, and who takes part under a deadline in
admission.py. planner.py makes a plan of those for each routing period, and network.py puts the
nodes together.
"""
