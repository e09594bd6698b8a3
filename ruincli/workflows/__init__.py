"""Batch runs and regression checks, on top of `compute`."""
