"""The token endpoint's grant types, a file for each. `grant_types.py` is their table."""
