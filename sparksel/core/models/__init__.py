"""Models of a few chosen columns: least squares, influence and discriminants."""
