"""Charts, calibration, explanation and alarm episodes."""
