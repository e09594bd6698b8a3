"""The law of a total, by all the methods."""

from collections.abc import Iterator

from ruincli.models.aggregate.by_methods import ByMethods
from ruincli.models.aggregate.total import Quantity, Total
from ruincli.models.aggregate.window import Windows
from ruincli.numerics.methods import Method


def methods() -> Iterator[type[Method[Windows, Quantity]]]:
    from ruincli.models.aggregate.bracket import Bracket
    from ruincli.models.aggregate.enumeration import Enumeration
    from ruincli.models.aggregate.lattice import Lattice
    from ruincli.models.aggregate.over_atoms import OverAtoms
    from ruincli.models.aggregate.series import FourierSeries

    yield from (Enumeration, Lattice, FourierSeries, Bracket, OverAtoms)


class Distribution(ByMethods):
    def __init__(self, total: Total, used: set[str] | None = None) -> None:
        super().__init__(total, methods(), used)
