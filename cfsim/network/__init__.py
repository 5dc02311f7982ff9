"""Who does what, and when: the SimPy processes of one receiver on one fronthaul.

Read ue.py, ap.py, cpu.py and port.py first, and then schedule/. A *drop* is one
placement of APs and UEs, a *block* is a stretch in which its channels stay the same, and a *slot*
is the blocks that are on the air together. Under TDD, a *period* of slots repeats.
Five ideas carry it:

- A *frame* is a list of *tiles* for each slot (frames/). A tile is what one message covers: some
  blocks' pilots, uplink data or downlink data. Latency and deadlines count from its *origin*:
  the end of its samples going up, and of its pilots going down, or under TDD when a CPU starts.
- A *transfer* is one message for each tile, on one *hop* (one direction of a link) or within a
  node. It waits for those before it, so all of them form one graph (schedule/transfers.py).
- A *schedule* says which APs take part, and gives each transfer a *grant*: whom it waits for, and
  how long. There is one for each *routing period*, in which the same nodes and links have failed.
- A *port* carries out one transfer (port.py). It gathers, encodes, and sends on or fans out.
- A receiver describes itself as a `Scheme`, and its `Protocol` says what a node sends and how
  payloads merge (../protocols/). The nodes never ask which receiver they run.

A *message* is a tile and a *bundle*: the payloads so far, and whose they are. A set of APs is a bit
mask, in which AP l is 1 << l. *Up* is towards the CPU, and *down* is towards the APs.

A block goes up the stripe ap0 - ap1 - ap2 - cpu0 like this:

1. Each UE sends (ue.py), and the air adds it all up, with noise (air.py). That is done once for
   all the networks, a few blocks ahead.
2. As each tile ends, the network's clock wakes all of its nodes (clock.py).
3. Each AP asks its protocol what to send of its samples, and opens its port with that (ap.py).
   ap0's port sends at once. ap1's waits for that message, adds it to its own, and sends one on.
4. The CPU's ports gather the tile, and its protocol detects the UEs (cpu.py).
5. The scorer holds those decisions against the symbols that were sent (scoring.py).

                 Level 2: its protocol adds    Level 4: it has no `merge`, so ports append
    ap0 -> ap1   x0                            {0: y0}
    ap1 -> ap2   x0 + x1                       {0: y0, 1: y1}
    ap2 -> cpu0  x0 + x1 + x2                  {0: y0, 1: y1, 2: y2}

At Level 4 an AP sends its raw samples y: a tile of pilots, and then one of data. At Level 2 it uses
its pilots itself, and sends only its estimates x of the UEs' symbols. At Level 1 it sends nothing.

A block comes down the same stripe like this:

1. The UEs send only pilots. For central precoding, those go up as at Level 4.
2. The CPU makes its *share*: the precoded samples w of its own UEs. For local precoding that is the
   bare symbols, which need no pilots, and so set out ahead of the air (cpu.py). Its port `total`
   adds up all the CPUs' shares, here just one, and sends that down.
3. Each node's ports keep its own part, and pass on what is needed beyond it.
4. Each AP makes its part ready (ap.py). All transmit together, when the last is ready or at the
   deadline (transmission/). The channel has aged meanwhile (air.py).
5. Each UE decodes what it hears, and learns from that what to expect (ue.py).

                 central                    local
    cpu0 -> ap2  {0: w0, 1: w1, 2: w2}      the symbols of the UEs that ap0, ap1 or ap2 serves
    ap2 -> ap1   {0: w0, 1: w1}             those that ap0 or ap1 serves
    ap1 -> ap0   {0: w0}                    those that ap0 serves

An AP may also *relay*: replace what comes to it with a message of its own. Going up that is a
user's `Protocol.relay`, and going down the residual of ../protocols/team.py.

Under TDD the steps are the same, but the air does not wait. A CPU sends each symbol a fixed lead
before its time (frames/tdd.py, schedule/lead.py), with the newest pilots that it has. The APs
that are ready send it, and the UEs go by the slot's own pilots (transmission/slot.py).

Under a deadline the APs take part nearest first, while the links have the rate for them and their
messages are in time (schedule/admission.py).

build.py puts one network together, setup.py is its exchange of statistics before the first block,
and simulate.py runs all the networks of a drop.

    a new         is one file in            and one line in
    frame         frames/                   ../scenario/simulation.py, which picks the frame
    receiver      ../protocols/             the table in ../protocols/receivers.py
    impairment    ../radio/impairments/     ../scenario/simulation.py, which picks those too
"""
