"""What we use of django-oauth-toolkit and oauthlib. No other package imports them.

Nothing here touches the toolkit's tables. Only its fetcher reads OAUTH2_PROVIDER.
"""
