"""Delimited text, from bytes to values: the one definition of how a cell is read."""
