"""The engine: the SimPy processes of one receiver on one fronthaul, which together are a *network*.

Read ue.py, ap.py, cpu.py and port.py first, and then schedule/.

Words
-----

A *drop* is one placement of the APs and UEs. A *block* is a coherence block, in which the channels
stay the same. A *slot* is the blocks that are on the air together: one block without `Nr`, and one
for each PRB with it. Under TDD, a *period* of slots repeats. *Up* is towards the CPU, and *down* is
towards the APs. A set of APs is a bit mask, in which AP l is the bit 1 << l.

- A *tile* is the part of a slot that one message covers: the pilots, the uplink data or the
  downlink data of some blocks. Under `Nr` it is one OFDM symbol. A *frame* lists the tiles of each
  slot (frames/). Latency and deadlines count from a tile's *origin*. In the uplink that is the end
  of its samples. In the downlink it is the end of its pilots, or under TDD the time when a CPU
  starts on it.
- A *message* holds a tile and a *bundle*, which is the payloads so far and whose they are.
- A *transfer* sends one message for each tile, either over one *hop* (one direction of a link) or
  within a node. It waits for the transfers before it, so they form a graph (schedule/transfers.py).
- A *routing period* is a time in which the same nodes and links are down. Each has a *schedule*,
  which says which APs take part, and how long each transfer waits. The frame picks the *timing
  policy* that makes those schedules (schedule/policies/).
- A *port* carries out one transfer (port.py). It gathers its inputs, encodes them, and sends on.
- A receiver describes itself in a `Scheme`. Its `Protocol` says what a node sends, and how payloads
  are merged (../protocols/). The nodes never ask which receiver they run.

An uplink block
---------------

A block goes up the stripe ap0 - ap1 - ap2 - cpu0 like this:

1. Each UE transmits (ue.py), and the air adds the signals up, with noise (air.py). That is done
   once for all the networks of a drop, a few blocks ahead.
2. As each tile ends, the network's clock wakes all of its nodes (clock.py).
3. Each AP asks its protocol what to send of its samples, and opens its port with that (ap.py). The
   port of ap0 sends at once. That of ap1 waits for ap0's message, adds its own part, and sends on.
4. The CPU's ports gather the tile, and its protocol estimates the UEs' symbols (cpu.py).
5. The scorer gives those estimates to the meter, with the symbols that were sent (scoring.py).

                 Level 2: the protocol adds    Level 4: there is no `merge`, so ports append
    ap0 -> ap1   x0                            {0: y0}
    ap1 -> ap2   x0 + x1                       {0: y0, 1: y1}
    ap2 -> cpu0  x0 + x1 + x2                  {0: y0, 1: y1, 2: y2}

At Level 4 an AP sends its raw samples y: a tile of pilots, and then one of data. At Level 2 it uses
its pilots itself, and sends only its estimates x of the UEs' symbols. At Level 1 it sends nothing.

A downlink block
----------------

A block comes down the same stripe like this:

1. The UEs send only pilots. For central precoding, those go up as at Level 4.
2. The CPU makes its *contribution*, which is the precoded samples w for its own UEs (cpu.py). For
   local precoding it is just the UEs' symbols, which need no pilots and so are sent in advance.
   The CPU's port `total` adds up the contributions of all CPUs, here just one, and sends that down.
3. Each node's ports keep the node's own part, and pass on what is needed beyond it.
4. Each AP turns its part into samples (ap.py). All the APs transmit together, when the last is
   ready or at the deadline (transmission/). The channel has aged meanwhile (air.py).
5. Each UE estimates its gain and noise variance, and the scorer measures what it received (ue.py).

                 central precoding          local precoding
    cpu0 -> ap2  {0: w0, 1: w1, 2: w2}      the symbols of the UEs that ap0, ap1 or ap2 serves
    ap2 -> ap1   {0: w0, 1: w1}             those of the UEs that ap0 or ap1 serves
    ap1 -> ap0   {0: w0}                    those of the UEs that ap0 serves

Under TDD the steps are the same, but the air does not wait. A CPU sends each OFDM symbol a fixed
*lead* before its time, with the newest pilots that it has (schedule/policies/tdd_lead.py). The APs
that are ready transmit it, and the UEs use the slot's own downlink pilots (transmission/slot.py).

An AP may also *relay*, which is to replace all that comes to it with a message of its own. In the
uplink a user's `Protocol.relay` does that, and in the downlink ../protocols/team.py does.

The other files
---------------

simulate.py runs all the networks of a drop. build.py makes one network from its blueprint.py: it
starts the nodes.py, and runs the setup.py exchange of statistics. network.py then steps that
network through the slots, and routing.py gives its nodes new ports whenever the routes change.

docs/contributing.md says how to add a receiver, an impairment, a timing policy and other parts.
"""
