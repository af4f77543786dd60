"""An OAuth 2.1 and OpenID Connect provider for B2B Django products."""
