"""The decision engine: from a kind's residuals to fault records. `docs/decisions.md` explains it."""
