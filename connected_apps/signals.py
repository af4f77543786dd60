"""Signals for the host. Each is sent after its change is committed, and carries no secret."""

from django.dispatch import Signal

#: A member authorized a client. Arguments: grant, scopes.
consent_granted = Signal()

#: A grant ended, and its tokens with it. Arguments: grant.
grant_revoked = Signal()

#: The token endpoint issued tokens. Arguments: client, member, scopes, grant_type.
tokens_issued = Signal()

#: A spent code or refresh token came back, so its tokens were ended. Arguments: grant.
replay_detected = Signal()

#: A member asked their organization to allow an app. Arguments: access_request.
access_requested = Signal()

#: Such a request was approved or declined. Arguments: access_request.
access_decided = Signal()

#: A member is asked to approve a call, or an agent's request. Arguments: approval, url.
approval_requested = Signal()

#: Such an approval was given or denied. Arguments: approval.
approval_decided = Signal()

#: Something was added to the audit log. Arguments: event.
audit_event_recorded = Signal()
