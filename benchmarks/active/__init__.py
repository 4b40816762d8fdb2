"""The loop's rules, its learners and its calibration."""
