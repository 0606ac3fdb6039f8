"""Sums that merge across batches, and the sources of columns of W."""
