"""Criteria, searches, the path that a search takes, and the Params that steer it."""
