"""The trace, which records every fronthaul message: buffering, writing and analysing it."""
