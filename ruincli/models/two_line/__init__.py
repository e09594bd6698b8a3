"""Wang's model, in which a second line of business starts at a random time."""
