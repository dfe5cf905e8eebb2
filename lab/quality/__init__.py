"""Whether a session's recording is good, told from its files on one screen."""
