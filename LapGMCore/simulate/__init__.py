"""Simulated MR scans with a known bias field, for tests, demonstrations and benchmarks."""

from ._scan import SimulatedScan, simulate_scan

__all__ = ["SimulatedScan", "simulate_scan"]
