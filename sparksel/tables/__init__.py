"""Users' files, read and written, locally and on Spark. Only the command imports this package."""
