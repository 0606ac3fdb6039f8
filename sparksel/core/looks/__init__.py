"""Second looks, which read the rows with a fit in hand and change the terms."""
