"""The types of audit event, each with its sentence. Its table says who may be told of it."""

from typing import Any

from django.utils.translation import gettext_lazy as _

#: The sentences for a change to any kind of object.
BY_VERB = {
    "created": _("{actor} added the {kind} {object}"),
    "updated": _("{actor} changed the {fields} of the {kind} {object}"),
    "enabled": _("{actor} enabled the {kind} {object}"),
    "disabled": _("{actor} disabled the {kind} {object}"),
    "deleted": _("{actor} deleted the {kind} {object}"),
    "revoked": _("{actor} revoked the {kind} {object}"),
}


def _usual(noun: str, verbs: str = "created updated deleted") -> dict[str, Any]:
    return {f"{noun}.{verb}": BY_VERB[verb] for verb in verbs.split()}


#: An organization's own webhook endpoints get these events too.
OF_AN_ORGANIZATION = {
    "grant.created": _("{actor} connected {client} for {member} in {organization}"),
    "grant.extended": _("{actor} gave {client} more access for {member} in {organization}"),
    "grant.narrowed": _("{actor} took {scopes} from {client} for {member} in {organization}"),
    "grant.revoked": _("{actor} disconnected {client} for {member} in {organization}"),
    "code.replayed": _("A spent code of {client} for {member} was used again, so its tokens ended"),
    "refresh_token.replayed": _(
        "A spent refresh token of {client} for {member} was used again, so its tokens ended"
    ),
    "refresh_token.revoked": _("{actor} revoked tokens of {client} for {member} in {organization}"),
    "member_session.created": _("{client} signed {member} in"),
    "member_session.revoked": _("{actor} ended a session that {client} made for {member}"),
    "access_request.created": _("{member} asked for {client}"),
    "access_request.approved": _("{actor} approved the request of {member} for {client}"),
    "access_request.declined": _("{actor} declined the request of {member} for {client}"),
    "app.approved": _("{actor} approved {client} in {organization}"),
    "app.unapproved": _("{actor} withdrew the approval of {client} in {organization}"),
    "app.blocked": _("{actor} blocked {client} in {organization}"),
    "app.unblocked": _("{actor} unblocked {client} in {organization}"),
    "app.capped": _("{actor} limited {client} in {organization} to {scopes}"),
    "app.uncapped": _("{actor} lifted the limit on {client} in {organization}"),
    "member.created": _("{actor} added {object} to {organization}"),
    "member.updated": _("{actor} changed the {fields} of {object} in {organization}"),
    "member.deleted": _("{actor} deleted the member {object} of {organization}"),
    **_usual("organization"),
    **_usual("organization_role"),
    **_usual("trusted_issuer"),
}
_OF_THE_SITE = {
    **_usual("client"),
    "client.secret_rotation_started": _("{actor} made a new secret for {object}"),
    "client.secret_rotation_completed": _("{actor} retired the old secret of {object}"),
    "client.secret_rotation_cancelled": _("{actor} discarded the new secret of {object}"),
    "client.secret_removed": _("{actor} removed the secret of {object}"),
    **_usual("resource"),
    **_usual("role"),
    **_usual("scope"),
    **_usual("resource_server"),
    **_usual("signing_key", "created revoked"),
    **_usual("api_key", "created deleted"),
}
_ONLY_IN_THE_LOG = {
    "signing_key.reencrypted": _("{actor} encrypted the signing key {object} anew"),
    "linked_subject.created": _("{actor} linked {member} to an issuer of {organization}"),
    "token.exchanged": _(
        "{actor} exchanged a token of {client} to act for {member} at {resources}"
    ),
    "delivery.resent": _("{actor} sent a delivery of {object} again"),
    "webhook_endpoint.secret_rotated": _("{actor} made a new secret for the endpoint {object}"),
    "webhook_endpoint.tested": _("{actor} sent a test to the endpoint {object}"),
    "trial.started": _("{actor} tried {client}"),
    "trial.ended": _("{actor} ended a trial of {client}"),
}
FOR_WEBHOOKS = OF_AN_ORGANIZATION | _OF_THE_SITE
SENTENCES = FOR_WEBHOOKS | _ONLY_IN_THE_LOG
