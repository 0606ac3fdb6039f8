"""All that needs Spark."""
