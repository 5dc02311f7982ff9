"""What counts as on time. The schedule, the run and the planner all use this one tolerance."""

# These two are not tolerances, but real delays, which fix the order of events that would otherwise
# fall at the same time. A timer that must wait for the message of another timer fires one timer gap
# later. Under TDD, the air takes a symbol one air gap later, after all such timers.
TIMER_GAP_S = 1e-11
AIR_GAP_S = 1e-9


def just_after(time_s: float) -> float:
    """Return the latest time that still counts as equal to `time_s`, allowing for rounding."""
    return time_s + max(1e-13, 1e-14 * time_s)


def just_before(time_s: float) -> float:
    """Return the earliest time that still counts as equal to `time_s`."""
    return 2 * time_s - just_after(time_s)


def on_time(time_s: float, limit_s: float) -> bool:
    """Return whether a time meets a limit. An arrival exactly on the limit is on time."""
    return time_s <= just_after(limit_s)
