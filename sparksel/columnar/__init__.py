"""Tables of typed columns, on Spark or not: their schemas, and their Arrow records as rows."""
