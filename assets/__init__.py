"""Pictures, sounds and item lists that any protocol can name."""
