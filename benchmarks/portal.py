"""Time the portal's pages for an organization with 10,000 members and 50,000 grants.

python -m benchmarks.portal
"""

from benchmarks import admin_pages

PAGES = [
    "",
    "apps/c-1/",
    "apps/c-1/?page=30",
    "apps/c-1/?q=user9990",
    "members/",
    "policy/",
    "requests/",
    "activity/",
    "activity/?app=c-1",
    "activity/?member=user1@example.com",
    "activity/?until=2020-01-01",
    "identity-providers/",
]


def measure() -> None:
    from django.conf import settings
    from django.test import override_settings

    from benchmarks import population
    from example_project.demo import sample_data

    population.add_large_organization(sample_data.load())
    with override_settings(
        CONNECTED_APPS=settings.CONNECTED_APPS | {"PORTAL_TRUSTED_ISSUERS": True}
    ):
        admin_pages.time_pages("member", "/oauth2/organizations/acme/", PAGES)


if __name__ == "__main__":
    admin_pages.run(measure)
