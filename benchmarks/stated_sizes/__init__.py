"""The sizes that `fdd check` states, set against independent trials."""
