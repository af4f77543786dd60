"""Time the consent page for a member who can pick from 50,000 folders.

python -m benchmarks.picker
"""

from urllib.parse import urlencode

from benchmarks import admin_pages


def measure() -> None:
    from django.db import connection

    from connected_apps.models import Client, Member
    from connected_apps.testing import access_token
    from example_project.demo import sample_data
    from example_project.documents.models import Folder

    demo = sample_data.load()
    member = Member.objects.get(pk=demo["member"]["member_id"])
    own = member.organization
    Folder.objects.bulk_create(Folder(organization=own, name=f"Folder {n}") for n in range(50_000))
    connection.cursor().execute("ANALYZE")
    query = {"client_id": sample_data.SERVER_APP_ID, "response_type": "code", "prompt": "consent"}
    url = "/oauth2/authorize?" + urlencode(query | {"scope": "read:documents"})
    field = f"pick:{member.pk}:folders"

    def sent(button: str, **fields: str) -> dict[str, str]:
        named = {f"{field}:{name}": value for name, value in fields.items()}
        return {"ticks": "", field: "only", "decision": f"pick {field} {button}", **named}

    forms = {
        "Opened": None,
        "A search that finds nothing": sent("search", search="nothing"),
        "The last page": sent("5000"),
    }
    admin_pages.time_requests("member", {name: (url, form) for name, form in forms.items()})
    client = Client.objects.get(pk=sample_data.SERVER_APP_ID)
    access_token(member, client=client, picks={"folders": own.folders.all()[:500]})
    admin_pages.time_requests("member", {"Opened with 500 picked": (url, None)})


if __name__ == "__main__":
    admin_pages.run(measure)
