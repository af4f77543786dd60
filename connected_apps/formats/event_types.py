"""The types of audit event, each with its sentence. Its table says who may be told of it.

No sentence says in which organization it happened. The console has a column for that.
A sentence that only the console shows is not translated.
"""

from typing import Any

from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

#: The sentences for a change to any kind of object.
BY_VERB = {
    "created": "{actor} added the {kind} {object}",
    "updated": "{actor} changed the {fields} of the {kind} {object}",
    "set": "{actor} set {values} for the {kind} {object}",
    "updated_and_set": "{actor} changed the {fields} of the {kind} {object}, and set {values}",
    "enabled": "{actor} enabled the {kind} {object}",
    "disabled": "{actor} disabled the {kind} {object}",
    "deleted": "{actor} deleted the {kind} {object}",
    "revoked": "{actor} revoked the {kind} {object}",
}
#: The same for what an organization's admins read about. No language can take the noun as a part.
BY_NOUN: dict[str, dict[str, Any]] = {
    "organization": {
        "created": _("{actor} added the organization {object}"),
        "updated": _("{actor} changed the {fields} of the organization {object}"),
        "set": _("{actor} set {values} for the organization {object}"),
        "updated_and_set": _(
            "{actor} changed the {fields} of the organization {object}, and set {values}"
        ),
    },
    "organization_role": {
        "created": _("{actor} added the custom role {object}"),
        "updated": _("{actor} changed the {fields} of the custom role {object}"),
        "set": _("{actor} set {values} for the custom role {object}"),
        "updated_and_set": _(
            "{actor} changed the {fields} of the custom role {object}, and set {values}"
        ),
        "deleted": _("{actor} deleted the custom role {object}"),
    },
    "service_account": {
        "created": _("{actor} added the service account {object}"),
        "updated": _("{actor} changed the {fields} of the service account {object}"),
        "set": _("{actor} set {values} for the service account {object}"),
        "updated_and_set": _(
            "{actor} changed the {fields} of the service account {object}, and set {values}"
        ),
        "deleted": _("{actor} deleted the service account {object}"),
    },
    "trusted_issuer": {
        "created": _("{actor} added the identity provider {object}"),
        "updated": _("{actor} changed the {fields} of the identity provider {object}"),
        "set": _("{actor} set {values} for the identity provider {object}"),
        "updated_and_set": _(
            "{actor} changed the {fields} of the identity provider {object}, and set {values}"
        ),
        "enabled": _("{actor} enabled the identity provider {object}"),
        "disabled": _("{actor} disabled the identity provider {object}"),
        "deleted": _("{actor} deleted the identity provider {object}"),
    },
    "client": {
        "updated": _("{actor} changed the {fields} of the client {object}"),
        "set": _("{actor} set {values} for the client {object}"),
        "updated_and_set": _(
            "{actor} changed the {fields} of the client {object}, and set {values}"
        ),
        "enabled": _("{actor} enabled the client {object}"),
        "disabled": _("{actor} disabled the client {object}"),
    },
    "app_rule": {
        "deleted": _("{actor} deleted the app rule {object}"),
    },
}


def _usual(noun: str, verbs: str = "created updated deleted") -> dict[str, Any]:
    return {f"{noun}.{verb}": BY_VERB[verb] for verb in verbs.split()}


#: An organization's own webhook endpoints get these events too.
OF_AN_ORGANIZATION = {
    "grant.created": _("{actor} connected {client} for {member}, allowing {scopes}"),
    "grant.extended": _("{actor} gave {client} more access for {member}, allowing {scopes}"),
    "grant.narrowed": _("{actor} took {scopes} from {client} for {member}"),
    "grant.limited": _("{actor} chose what {client} can reach for {member}: {picks}"),
    "grant.asks": _("{actor} chose what {client} has to ask {member} about each time: {asks}"),
    "grant.revoked": _("{actor} disconnected {client} for {member}"),
    "code.replayed": _("A spent code of {client} for {member} was used again, so its tokens ended"),
    "refresh_token.replayed": _(
        "A spent refresh token of {client} for {member} was used again, so its tokens ended"
    ),
    "refresh_token.revoked": _("{actor} revoked tokens of {client} for {member}"),
    "member_session.created": _("{client} signed {member} in"),
    "member_session.revoked": _("{actor} ended a session that {client} made for {member}"),
    "access_request.created": _("{member} asked to use {client} with {scopes}"),
    "access_request.approved": _("{actor} approved the request of {member} for {client}"),
    "access_request.declined": _("{actor} declined the request of {member} for {client}"),
    "app.approved": pgettext_lazy("activity", "{actor} approved {client}"),
    "app.unapproved": _("{actor} withdrew the approval of {client}"),
    "app.blocked": pgettext_lazy("activity", "{actor} blocked {client}"),
    "app.unblocked": pgettext_lazy("activity", "{actor} unblocked {client}"),
    "app.capped": _("{actor} limited {client} to {scopes}"),
    "app.uncapped": _("{actor} lifted the limit on {client}"),
    "app.limited": _("{actor} chose what {client} can reach for everyone: {picks}"),
    "app.asks": _("{actor} chose what {client} has to ask members about each time: {asks}"),
    "approval.requested": _("{caller} asked {member} to approve: {call}"),
    "approval.approved": _("{member} approved for {caller}: {call}"),
    "approval.denied": _("{actor} denied a request of {caller} to {member}: {call}"),
    "approval.used": _("{caller} used the approval of {member}: {call}"),
    "member.created": _("{actor} added {member} to the organization"),
    "member.updated": BY_VERB["updated"],
    "member.deleted": _("{actor} deleted the member with the ID {object}"),
    "personal_token.created": _(
        "{actor} made the personal token “{object}” for {member}, allowing {scopes}"
    ),
    "personal_token.limited": _(
        "{actor} chose what the personal token “{object}” of {member} can reach: {picks}"
    ),
    "personal_token.revoked": _("{actor} revoked the personal token “{object}” of {member}"),
    "app_review.submitted": _("{actor} submitted {client} for review"),
    "app_review.withdrawn": _("{actor} withdrew or replaced a submission of {client}"),
    "app_review.published": _("{actor} published a submission of {client}"),
    "app_review.sent_back": _("{actor} sent a submission of {client} back"),
    "organization.tokens_ended": _("{actor} ended all tokens and sessions in the organization"),
    **_usual("service_account"),
    **_usual("organization"),
    **_usual("organization_role"),
    **_usual("trusted_issuer"),
}
#: An organization's Activity shows these events, and no webhook is sent for them.
_ONLY_IN_ACTIVITY = {
    "access_request.reopened": _("{actor} reopened the request of {member} for {client}"),
    "app.listed": _("{actor} added {client} to the approved apps"),
    "client.renamed": _("{actor} renamed the app {former_name} to {client}"),
    "linked_subject.created": _("{actor} linked {member} to their account at {issuer}"),
    "linked_subject.updated": _("{actor} changed the account of {member} at {issuer}"),
    "linked_subject.deleted": _("{actor} unlinked {member} from their account at {issuer}"),
    "token.exchanged": _(
        "{actor} exchanged a token of {client} to act for {member} at {resources}"
    ),
    "trial.started": pgettext_lazy("activity", "{actor} tried {client}"),
    "trial.ended": _("{actor} ended a trial of {client}"),
}
_OF_THE_SITE = {
    **_usual("client"),
    "client.secret_rotation_started": _("{actor} made a new secret for {object}"),
    "client.secret_rotation_completed": _("{actor} retired the old secret of {object}"),
    "client.secret_rotation_cancelled": _("{actor} discarded the new secret of {object}"),
    "client.secret_removed": _("{actor} removed the secret of {object}"),
    "client.tokens_ended": "{actor} ended all tokens and sessions of {client}",
    "project.tokens_ended": "{actor} ended all tokens and sessions",
    **_usual("resource"),
    **_usual("role"),
    **_usual("scope"),
    **_usual("resource_server"),
    **_usual("signing_key", "created revoked"),
    **_usual("api_key", "created deleted"),
}
_ONLY_IN_THE_LOG = {
    "signing_key.reencrypted": "{actor} encrypted the signing key {object} anew",
    "user.exported": "{actor} exported what is stored about {user}",
    "user.erased": "{actor} erased what was stored about {user}",
    "delivery.resent": "{actor} sent a delivery of {object} again",
    "webhook_endpoint.secret_rotated": "{actor} made a new secret for the endpoint {object}",
    "webhook_endpoint.tested": "{actor} sent a test to the endpoint {object}",
}
#: The endpoint of an app gets only these, and only about that app.
OF_AN_APP = ("grant.revoked",)
FOR_WEBHOOKS = OF_AN_ORGANIZATION | _OF_THE_SITE
SENTENCES = FOR_WEBHOOKS | _ONLY_IN_ACTIVITY | _ONLY_IN_THE_LOG

#: {case: {type: the sentence to use in that case}}. core/events/sentences.py finds the cases.
IN_CASE: dict[str, dict[str, Any]] = {
    "replacing": {
        "personal_token.created": _(
            "{actor} replaced the token “{object}” with a new token, allowing {scopes}"
        ),
    },
    "of_a_service_account": {
        "personal_token.created": _(
            "{actor} made the key “{object}” for the service account {account}, allowing {scopes}"
        ),
        "personal_token.revoked": _(
            "{actor} revoked the key “{object}” of the service account {account}"
        ),
    },
    "by_the_member": {
        "personal_token.created": _(
            "{member} made the personal token “{object}”, allowing {scopes}"
        ),
        "personal_token.revoked": _("{member} revoked their personal token “{object}”"),
        "grant.created": _("{member} connected {client}, allowing {scopes}"),
        "grant.extended": _("{member} gave {client} more access, allowing {scopes}"),
        "grant.narrowed": _("{member} took {scopes} from {client}"),
        "grant.limited": _("{member} chose what {client} can reach: {picks}"),
        "personal_token.limited": _(
            "{member} chose what their token “{object}” can reach: {picks}"
        ),
        "grant.asks": _("{member} chose what {client} has to ask about each time: {asks}"),
        "approval.denied": _("{member} denied for {caller}: {call}"),
        "grant.revoked": pgettext_lazy("activity", "{member} disconnected {client}"),
        "member_session.revoked": _("{member} ended a session that {client} made for them"),
        "access_request.approved": _("{member} approved their own request for {client}"),
        "access_request.declined": _("{member} declined their own request for {client}"),
        "access_request.reopened": _("{member} reopened their own request for {client}"),
    },
    "by_an_issuer": {
        "grant.created": _(
            "The identity provider of {member} connected {client}, allowing {scopes}"
        ),
        "grant.extended": _(
            "The identity provider of {member} gave {client} more access, allowing {scopes}"
        ),
    },
    "by_the_app": {
        "grant.revoked": _("{client} ended its own connection for {member}"),
        "refresh_token.revoked": _("{client} gave up tokens that it held for {member}"),
        "member_session.revoked": _("{client} ended a session that it made for {member}"),
        "token.exchanged": _("{client} exchanged its own token to act for {member} at {resources}"),
        "client.created": "{client} registered itself",
        "client.updated": _("{client} changed {changes} in its own registration"),
        "client.renamed": _("The app {former_name} renamed itself to {client}"),
        "client.secret_removed": _("{client} replaced its secret with keys"),
        "client.deleted": "{client} deleted its own registration",
    },
    "by_any_app": {
        "linked_subject.created": _(
            "{member} was linked to their account at {issuer}, because the email addresses match"
        ),
    },
    "with_roles": {"member.created": _("{actor} added {member} to the organization as {roles}")},
    "role_lost": {"member.updated": _("{actor} deleted the role {lost}, so {member} lost it")},
    "removed": {"member.updated": _("{actor} removed {member} from the organization")},
    "updated": {"member.updated": _("{actor} changed the {fields} of {member}")},
    "set": {"member.updated": _("{actor} set {values} for {member}")},
    "updated_and_set": {
        "member.updated": _("{actor} changed the {fields} of {member}, and set {values}"),
    },
    "enabled": {"organization.updated": _("{actor} reactivated the organization {object}")},
    "disabled": {"organization.updated": _("{actor} suspended the organization {object}")},
    # Older releases did not record whose link it was.
    "no_member": {
        "linked_subject.deleted": _("{actor} unlinked a member from an identity provider"),
    },
}
