"""Transactions and the compiled queries: the only code that knows the ORM's internals."""
