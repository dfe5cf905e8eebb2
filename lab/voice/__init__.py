"""The voice during and after a session: its checks, its review, and the audio delay."""
