"""The three commands, each a short program over a `Storage`."""
