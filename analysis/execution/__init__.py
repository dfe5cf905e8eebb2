"""The cache and the executor that ``train`` and ``study`` share."""
