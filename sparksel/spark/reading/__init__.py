"""Gets a DataFrame's rows to Python workers, as checked batches."""
