"""A count of work. Solvers stop by it and never by the clock, so results are reproducible."""


class Budget:
    def __init__(self, operations: float) -> None:
        self.left = operations

    def spend(self, operations: float) -> None:
        self.left -= operations
