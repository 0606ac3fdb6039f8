"""Benchmarks. Run them through make."""
