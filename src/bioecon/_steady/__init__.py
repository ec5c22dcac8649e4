"""Long-run states: optimal, open-access and unharvested."""
