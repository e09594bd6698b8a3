"""Distributions and claim processes. They know nothing of ruin."""
