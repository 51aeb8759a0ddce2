"""The simulator: trains are SimPy processes, and passengers are NumPy columns."""
