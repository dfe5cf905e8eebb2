"""Many participants at once: finding their recordings, running in parallel, group results.

The functions that run in workers import MNE and scikit-learn inside their bodies. The command
itself then loads neither, and a study whose results are all cached ends at once.
"""
