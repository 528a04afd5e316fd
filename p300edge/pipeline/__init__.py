"""The stages joined end to end."""
