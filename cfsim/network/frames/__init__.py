"""The frames: which tiles there are, when they are on the air, and which rules time them.

frame.py   the paper's frame, in which a slot is one block. It is also the base of the others
nr.py      the uplink of 5G NR, in which a slot has 14 OFDM symbols on many PRBs
tdd.py     NR with a pattern of uplink and downlink slots

Code outside this folder never asks which class a frame has. The frame names its timing policy and
its downlink transmission, and answers all other questions through its methods.
"""
