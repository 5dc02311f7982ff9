"""How every answer shows itself: as a table with notes, in a terminal or in a notebook."""

from cfsim.report.text import printing, terminal


class Printed:
    notes: list[str]

    def _shown(self) -> printing.Shown:
        raise NotImplementedError

    def __repr__(self) -> str:
        return terminal.as_text(self._shown(), self.notes)

    def _repr_html_(self) -> str:
        return printing.as_html(self._shown(), self.notes)
