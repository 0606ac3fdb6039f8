"""The saved format of models and statistics, and its migrations."""
