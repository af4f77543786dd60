"""What well-formed input looks like. It needs no database, so models and `Verifier` share it."""
