"""The suite's own HTTP API."""

import base64
import json
from dataclasses import dataclass
from functools import cache

import requests

_JSON = {"Content-Type": "application/json"}


@dataclass(frozen=True)
class Suite:
    url: str
    #: The path of the certificate that the suite's proxy shows.
    certificate: str

    def version(self):
        return self._call("GET", "server")["version"]

    def page_of(self, run):
        return f"{self.url}/log-detail.html?log={run}"

    def create_plan(self, plan, configuration):
        """Returns the plan's id, and its modules."""
        query = {"planName": plan.suite_name, "variant": json.dumps(plan.variant)}
        created = self._call("POST", "plan", params=query, json=configuration)
        return created["id"], created["modules"]

    def start(self, plan_id, module):
        """Returns the id of this run of the module."""
        query = {"plan": plan_id, "test": module["testModule"]}
        query["variant"] = json.dumps(module["variant"])
        return self._call("POST", "runner", params=query, headers=_JSON)["id"]

    def stop(self, run):
        self._call("DELETE", f"runner/{run}")

    def info(self, run):
        return self._call("GET", f"info/{run}")

    def log(self, run):
        return self._call("GET", f"log/{run}")

    def links(self, run):
        """The pages that the suite asks a person to open, each with its `url` and `method`."""
        return self._call("GET", f"runner/{run}")["browser"]["urlsWithMethod"]

    def note_visit(self, run, url):
        self._call("POST", f"runner/browser/{run}/visit", params={"url": url})

    def wanted_screenshots(self, run):
        return [entry for entry in self._call("GET", f"log/{run}/images") if entry.get("upload")]

    def upload(self, run, wanted, png):
        image = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        path = f"log/{run}/images/{wanted['upload']}"
        self._call("POST", path, data=image, headers={"Content-Type": "text/plain"})

    def _call(self, method, path, **options):
        url = f"{self.url}/api/{path}"
        response = _session().request(method, url, verify=self.certificate, timeout=60, **options)
        assert response.ok, f"{method} {url}: {response.status_code} {response.text[:500]}"
        return response.json() if response.content else None


@cache
def _session():
    """A kept connection spares each poll a TLS handshake."""
    return requests.Session()
