"""Runs the OpenID Foundation's conformance suite against the example project."""

import os

import django

# The helpers that the runner shares with the tests import our models.
os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
django.setup()
