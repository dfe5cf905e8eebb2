"""The protocol language: what a protocol file may say."""
