"""The receivers and precoders: what each node sends, how it is merged, and how a CPU finishes.

There is one file for each way in which APs cooperate. Each has a `Scheme`, which describes the
receiver (scheme.py), and a `Protocol`, which the nodes of one network run (protocol.py). To add a
receiver, write one such file and add a row to receivers.py. Nothing here deals with time.
"""
