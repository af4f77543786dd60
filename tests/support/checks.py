from django.core.checks import run_checks


def run_our_checks(databases=(), **options):
    """With no database unless one is named. Django 6.1 would take them all."""
    return run_checks(tags=["connected_apps"], databases=list(databases), **options)
