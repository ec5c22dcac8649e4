"""Two competing species after Flaaten (1990); the calibration is illustrative."""
