"""What a flight's covariance means for detection: risk, peaks, warnings and the budget."""
