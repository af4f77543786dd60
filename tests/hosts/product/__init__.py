"""A product with django-allauth, django-organizations and a ViewSet, before and after us."""
