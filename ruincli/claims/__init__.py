"""Reading claim files, and fitting distributions to them."""
