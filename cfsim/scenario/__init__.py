"""A Scenario, its overrides and its file; and preparing one of its drops."""
