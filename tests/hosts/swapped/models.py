from django.db import models
from oauth2_provider.models import AbstractApplication


class Application(AbstractApplication):
    note = models.CharField(max_length=10, blank=True)
