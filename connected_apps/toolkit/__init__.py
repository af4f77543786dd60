"""django-oauth-toolkit and oauthlib as the protocol engine. No other package imports them.

Nothing here touches the toolkit's tables. Only its fetcher reads OAUTH2_PROVIDER.
"""
