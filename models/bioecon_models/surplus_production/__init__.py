"""Schaefer, Fox or Pella-Tomlinson growth, to fit to a catch table; illustrative economics."""
