"""Spence's blue whale: a moratorium, then a steady catch (Conrad 1982)."""
