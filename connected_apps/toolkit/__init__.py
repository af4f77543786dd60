"""django-oauth-toolkit and oauthlib as the protocol engine. No other package imports them.

Nothing here reads the host's OAUTH2_PROVIDER setting or touches the toolkit's tables.
"""
