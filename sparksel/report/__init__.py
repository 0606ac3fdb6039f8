"""Text, HTML and plots of results, and the progress of a fit."""
