"""Features and their columns, terms, and rows as checked batches."""
