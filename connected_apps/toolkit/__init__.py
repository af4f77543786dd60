"""What we use of django-oauth-toolkit and oauthlib. No other package imports them.

Only the import reads the toolkit's tables, and only it and the fetcher read OAUTH2_PROVIDER.
"""
