"""The Gordon-Schaefer fishery in continuous time, with the tuna's numbers (Conrad 1982)."""
