"""Decides what a column is: a number, a category, a date, or no feature at all."""
