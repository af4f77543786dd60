"""The OpenAPI document. Only this package needs drf-spectacular."""
