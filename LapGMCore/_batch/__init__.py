"""Whole cohorts: find the cases, run those that are missing, and report."""

from .run import Summary, run_batch

__all__ = ["Summary", "run_batch"]
