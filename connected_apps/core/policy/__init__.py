"""Roles, scopes and resource servers, and what they let a client do now."""
