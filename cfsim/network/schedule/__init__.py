"""The schedule: who sends what to whom in a routing period, and when.

It is worked out from the sizes of the messages alone, with no samples and no SimPy. A run follows
it, and the planner takes all its loads and latencies from it.

schedule.py      the interface of a schedule. Start here
policies/        one kind of schedule for each timing rule
scheduler.py     makes the schedules of one network, with the policy that its frame names
association.py   which APs and which CPU work for each UE
transfers.py     the messages that one tile needs, and which of them waits for which
sizes.py         the bits in those messages
timetable.py     the times at which they arrive, if none is lost
admission.py     the steps that all policies use to choose the APs that take part
branches.py      the same choice for one branch of the uplink's routing tree
port_plans.py    the instructions that a schedule gives to each port
uplink_waits.py  those instructions for an uplink with a deadline
residuals.py     the routes, in the form that sequential precoding needs
figures.py       a network's planned load and latency, whole or with a cable cut
"""
