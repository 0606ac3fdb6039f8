"""The reasons to keep a term out whatever its gain, each a `Veto`."""
