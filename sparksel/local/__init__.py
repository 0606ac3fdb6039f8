"""Fits on data that is in this process."""
