"""Tang's double binomial model with interest."""
