"""Capelin, cod and sea mammals after Flaaten (1990); the calibration is illustrative."""
