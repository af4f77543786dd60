"""Signing keys, JWTs, encryption at rest and random secrets."""
