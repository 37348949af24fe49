"""The operator's work: cover and its remedies, outage reports, trial clearings, and mending mistakes."""
