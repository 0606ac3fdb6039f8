"""A reader for each local file format."""
