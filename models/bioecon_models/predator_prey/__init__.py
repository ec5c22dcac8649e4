"""A prey and its predator after Flaaten (1990); the calibration is illustrative."""
