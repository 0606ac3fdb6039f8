"""The vector of selected features, made entirely in the JVM."""
