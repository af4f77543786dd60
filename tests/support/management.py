from django.test import Client

from connected_apps.conf import app_settings
from connected_apps.core.clients import api_keys
from connected_apps.models import ApiKey
from tests.support.app import basic, refusal

APPS = "/v1/connected_apps/clients"
MACHINES = "/v1/m2m/clients"
ORGANIZATIONS = "/v1/b2b/organizations"


def error(response):
    """(status, error_type). A management error has no OAuth fields."""
    status, oauth_error, error_type = refusal(response)
    assert oauth_error is None
    return status, error_type


def query(operator="AND", **filters):
    operands = [{"filter_name": name, "filter_value": value} for name, value in filters.items()]
    return {"operator": operator, "operands": operands}


class Management:
    def __init__(self, secret=None):
        self.secret = secret or api_keys.create(ApiKey(name="tests"))
        self.http = Client(headers={"Authorization": basic(app_settings().project_id, self.secret)})

    def get(self, path, **query):
        return self.http.get(path, query)

    def post(self, path, **body):
        return self.http.post(path, body, "application/json")

    def put(self, path, **body):
        return self.http.put(path, body, "application/json")

    def delete(self, path):
        return self.http.delete(path)
