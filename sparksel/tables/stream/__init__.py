"""Arrow records that stream through this process, in bounded memory, as a `Table`."""
