"""What we use of django-oauth-toolkit and oauthlib. No other package imports them.

Only the import reads the toolkit's tables. It and document_limits.py alone read OAUTH2_PROVIDER.
"""
