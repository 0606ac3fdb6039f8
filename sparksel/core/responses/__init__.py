"""What a search predicts: a number, classes or several targets, each a `Response`."""
