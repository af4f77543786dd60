from dataclasses import replace

from connected_apps.adapter import Adapter

#: Member fields that are claims of the same name, by scope.
FIELDS = {
    "profile": {
        "name": "Tést M. Member",
        "given_name": "Tést",
        "middle_name": "M.",
        "family_name": "Member",
        "nickname": "T",
        "preferred_username": "test",
        "profile": "https://example.com/test",
        "picture": "https://example.com/test.png",
        "website": "https://example.com",
        "gender": "other",
        "birthdate": "1990-02-28",
        "zoneinfo": "America/Toronto",
        "locale": "fr-CA",
    },
    "email": {"email": "own@example.com", "email_verified": True},
    "phone": {"phone_number": "+15555550100", "phone_number_verified": False},
}
ADDRESS = {
    "street_address": "1 Example Street",
    "locality": "Québec",
    "region": "QC",
    "postal_code": "A1A 1A1",
    "country": "Canada",
}
EVERY_FIELD = {**FIELDS["profile"], **FIELDS["email"], **FIELDS["phone"], **ADDRESS}
CLAIMS = {
    **FIELDS,
    "address": {"address": {"formatted": "1 Example Street\nQuébec QC A1A 1A1\nCanada", **ADDRESS}},
}


class TwoLevelAdapter(Adapter):
    """A host whose login page marks a session that passed a second factor."""

    acr_values = ("1", "2")

    def get_authentication(self, request, acr_values):
        known = super().get_authentication(request, acr_values)
        if request.session.get("second_factor"):
            return replace(known, acr="2", amr=["pwd", "otp"])
        return replace(known, acr="1", amr=["pwd"])
