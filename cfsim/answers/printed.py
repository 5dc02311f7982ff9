"""Printing a result object as a table with notes, in a terminal or in a notebook."""

from cfsim.report.text import printing, terminal


class Printed:
    """A base class that prints its subclass's table and notes, as text or as a notebook's HTML."""

    notes: list[str]

    def _shown(self) -> printing.DisplayTable:
        """Return the table to print, already formatted."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return terminal.as_text(self._shown(), self.notes)

    def _repr_html_(self) -> str:
        return printing.as_html(self._shown(), self.notes)
