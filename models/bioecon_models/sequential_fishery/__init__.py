"""An offshore and an inshore fleet that fish one stock in turn (Charles and Reed 1985)."""
