"""An approval lets one call through, however many workers the retries reach."""

from collections import Counter
from functools import partial

import requests

from connected_apps.models import Approval
from connected_apps.testing import access_token, approve
from example_project.documents.models import Document
from tests.production.test_single_use import WORKERS, all_are_ready
from tests.support.processes import wait_until
from tests.support.races import at_once


def test_twenty_retries_over_several_workers_with_a_restart_between(start_worker, member):
    headers = {
        "Authorization": f"Bearer {access_token(member, ask='write:documents')}",
        "Host": "localhost",
    }

    def race():
        server = start_worker(GUNICORN_CMD_ARGS=f"--workers={WORKERS} --preload")
        wait_until(lambda: all_are_ready(server.url))
        url = f"{server.url}/api/documents/"
        send = partial(requests.post, url, json={"title": "x"}, headers=headers, timeout=30)
        answers = at_once(*[send] * 20, connect=False)
        server.terminate()
        server.wait(30)
        return Counter(each.json().get("approval_url", each.status_code) for each in answers)

    ((link, count),) = race().items()
    approve(link)
    after = race()

    assert (count, after.pop(201), [*after.values()], link in after) == (20, 1, [19], False)
    assert (Document.objects.count(), Approval.objects.count()) == (1, 2)
