"""Saves and users' files on Spark's file systems."""
