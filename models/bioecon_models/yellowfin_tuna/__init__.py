"""Atlantic yellowfin tuna in discrete time, where pulse fishing is best (Conrad 1982)."""
