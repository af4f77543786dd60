"""What we use of django-oauth-toolkit. No other package imports it.

A host need not install its app, so its models are imported only inside functions.
"""
