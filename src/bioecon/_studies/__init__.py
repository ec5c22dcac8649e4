"""Many solves at once: sweeps, regimes and feedback rules."""
