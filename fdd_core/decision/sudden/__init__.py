"""Tests on the innovations of a filter, which date and size a jump within a few samples."""
