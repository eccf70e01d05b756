"""Deciding on static residuals: those which show the whole of a fault in each row, as a balance does."""
