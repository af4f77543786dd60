"""The kinds of audit event that a webhook can carry."""

_CHANGES = "created updated deleted"


def _named(**verbs: str) -> tuple[str, ...]:
    return tuple(f"{noun}.{verb}" for noun, words in verbs.items() for verb in words.split())


OF_AN_ORGANIZATION = _named(
    grant="created extended narrowed revoked",
    code="replayed",
    refresh_token="replayed revoked",
    member_session="created revoked",
    access_request="created approved declined",
    app="approved unapproved blocked unblocked capped uncapped",
    member=_CHANGES,
    organization=_CHANGES,
    organization_role=_CHANGES,
    trusted_issuer=_CHANGES,
)
OF_THE_SITE = _named(
    client=f"{_CHANGES} secret_rotation_started secret_rotation_completed "
    "secret_rotation_cancelled secret_removed",
    resource=_CHANGES,
    role=_CHANGES,
    scope=_CHANGES,
    resource_server=_CHANGES,
    signing_key="created revoked",
    api_key="created deleted",
)
ALL = OF_AN_ORGANIZATION + OF_THE_SITE
