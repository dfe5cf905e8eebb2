"""Accuracies that can be believed."""
