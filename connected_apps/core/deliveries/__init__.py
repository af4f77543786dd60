"""Webhook endpoints, and sending what is owed to them and to clients."""
