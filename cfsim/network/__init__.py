"""Who does what, and when: the SimPy processes of one receiver on one fronthaul.

Read ue.py, ap.py and cpu.py first. They use these words:

- A *tile* is what one message covers: a block's pilot samples, or its data samples. Its *origin*
  is the block's end on the air, from which latency and deadlines count.
- A *flow* says what a protocol sends of a tile, and how two APs' payloads merge.
- A *message* is a tile, a kind of traffic and a *bundle*: the payloads so far, and their APs.
- A set of APs is a bit mask, in which AP l is 1 << l. *Upstream* is further from the CPU.

A block goes like this:

1. Each UE sends (ue.py), and the air adds it all up, with noise (air.py). That is done once for
   all the networks, a few blocks ahead, on the UEs' own clock.
2. The network's clock strikes the block's tiles (clock.py), and each wakes all of its nodes.
3. Each AP asks its flow what to send of its samples (ap.py). Its relay waits for the nodes
   upstream, adds their bundles to the AP's own, and sends one message on (relay.py).
4. The CPU gathers what its APs sent, and has the protocol detect the UEs (cpu.py).
5. The scorer holds those decisions against the symbols that were sent (scoring.py).

On the stripe ap0 - ap1 - ap2 - cpu0, the bundles hold:

                 Level 2: `flow.merge` adds    Level 4: no `flow.merge`, so it appends
    ap0 -> ap1   x0                            {0: y0}
    ap1 -> ap2   x0 + x1                       {0: y0, 1: y1}
    ap2 -> cpu0  x0 + x1 + x2                  {0: y0, 1: y1, 2: y2}

Here y is an AP's samples, and x its estimates of the UEs' symbols. Level 4 sends a block's pilots
and then its data. At Level 2 an AP uses its pilots itself, so only data tiles are struck.

Who waits for whom is in roles.py, and for how long in admission.py and deadlines.py.
wired.py and cooperating.py put the nodes together, and simulate.py runs a whole drop.

A 5G carrier only changes the clock (nr_clock.py), whose tiles are then OFDM symbols. The downlink
has nodes of its own, and a guide like this one, in downlink/.
"""
