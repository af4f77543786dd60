"""Our own tests after the OpenID Foundation's plans. Each carries the name of a module."""
