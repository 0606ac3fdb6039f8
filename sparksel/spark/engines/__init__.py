"""How Spark supplies the core with rows, moments and columns of W."""
