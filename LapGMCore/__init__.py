"""Bias-field correction and intensity normalisation for MR scans."""
