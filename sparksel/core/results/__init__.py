"""The outcome of a fit, with its summary and explanations, as plain values."""
