"""How each feature becomes the numeric columns and the terms that a search works with."""
