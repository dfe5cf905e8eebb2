"""Cross-validation without leaks, its permutation tests, and the controls."""
