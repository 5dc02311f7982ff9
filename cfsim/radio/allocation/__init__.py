"""Pilot assignment and uplink power control, and the closed-form SINRs that they optimise."""
