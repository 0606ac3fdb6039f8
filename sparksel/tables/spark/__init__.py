"""Users' tables and files, read and written through Spark."""
