"""Saves and users' files on this machine, with no JVM."""
