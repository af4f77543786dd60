"""The pages on which an organization's developers run its own apps."""
