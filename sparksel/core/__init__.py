"""The numerical core: NumPy and SciPy only, never Spark."""
