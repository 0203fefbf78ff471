"""Estimators of the sensors that calibration and the running receiver share."""
