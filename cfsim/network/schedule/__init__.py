"""Who sends what to whom in a routing period, and when. It takes no samples, and no SimPy.

association.py   which APs and which CPU work for each UE
transfers.py     the messages of a tile, and which waits for which
sizes.py         their bits, from the shapes that the receiver states
timetable.py     their times, if none is lost
admission.py     under a deadline: which APs take part
grants.py        under a deadline: how long each node waits, and when a sender gives up
lead.py          under TDD: how early the downlink leaves, and for which APs
latency.py       how long the slowest tile can take
residuals.py     the routes, as sequential precoding sees them
schedule.py      all that as one frozen value. Start here
"""
