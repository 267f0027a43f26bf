"""The stage that checks the inputs against physics, between processing and calibration."""
