"""The best set of each size, by branch and bound."""
