"""Figures from the runs and configs of pfhmc, and its folders in pandas and in pyerrors."""
