"""The record of every message: spooling it, writing it, and reading it back."""
