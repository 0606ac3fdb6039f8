"""The saved format and users' files, without Spark."""
