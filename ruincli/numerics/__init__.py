"""The numeric core that every model shares. It knows nothing of insurance."""
