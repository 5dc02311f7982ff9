"""What is sent and how it is merged: a file for each way to cooperate. Nothing here knows time.

Each file has a `Scheme`, which describes the receiver (scheme.py), and the `Protocol` that the
nodes of one network run (protocol.py). A new receiver is one such file, and a row in receivers.py.
"""
