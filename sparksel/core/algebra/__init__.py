"""The factorisation of W, and what adding or removing a term changes."""
