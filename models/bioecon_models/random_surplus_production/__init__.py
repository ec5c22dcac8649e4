"""Surplus production with good and bad years; illustrative economics."""
