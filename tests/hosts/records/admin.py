from django.contrib import admin

from tests.hosts.records.models import Contract

admin.site.register(Contract)
