"""What a user may ask for: the grammar, the limits and the spec models."""
