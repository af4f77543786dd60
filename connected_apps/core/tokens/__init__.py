"""Tokens: minting, finding, the live check, introspection and revocation."""
