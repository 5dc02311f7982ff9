"""Seconds for one packet through an ns.py Port and Wire, offered as in benchmarks/speed.py."""

import time

import simpy
from ns.packet.packet import Packet
from ns.port.port import Port
from ns.port.wire import Wire

BURSTS, BURST = 1000, 100


class Sink:
    count = 0

    def put(self, packet: Packet) -> None:
        self.count += 1


env, sink = simpy.Environment(), Sink()
port, wire = Port(env, rate=25e9), Wire(env, lambda: 1e-6)
port.out, wire.out = wire, sink


def source():
    for burst in range(BURSTS):
        now = env.now
        for _ in range(BURST):
            port.put(Packet(now, 1500, burst))
        yield env.timeout(1e-4)


env.process(source())
began = time.perf_counter()
env.run()
took = time.perf_counter() - began
assert sink.count == BURSTS * BURST
print(took / sink.count)
