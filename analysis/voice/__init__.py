"""The voice in a recording: when speech began, which word it was, and files for listening."""
