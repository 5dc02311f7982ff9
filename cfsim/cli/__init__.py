"""The command line. commands.py has the commands, and process.py handles signals and errors."""

from cfsim.cli.commands import app
from cfsim.cli.process import main

__all__ = ["app", "main"]
