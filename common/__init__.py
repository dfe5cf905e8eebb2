"""Helpers that every other package may use: problems, files, text, pages and progress."""
