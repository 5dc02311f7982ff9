"""The Scenario class, and what loads, changes, records and prepares a scenario."""
