"""Tests on averaged residuals, which show that an error is there now, however it began."""
