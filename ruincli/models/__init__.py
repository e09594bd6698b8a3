"""One package a risk model: its formulas, its choice of method and its simulator."""
