"""Saved models: estimators and their calibrations, as JSON files."""
