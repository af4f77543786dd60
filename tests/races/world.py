"""One member, one app and all that they hang from, made anew for each run of a race."""

import uuid
from functools import cached_property

from organizations.models import Organization as Team
from organizations.models import OrganizationUser

from connected_apps.adapter import known_session_id
from connected_apps.core.directory import trusted_issuers
from connected_apps.models import Delivery, LinkedSubject, Member, TrustedIssuer
from tests.support.app import App, ok
from tests.support.factories import MemberFactory, ResourceServerFactory, UserFactory
from tests.support.management import APPS, MACHINES, ORGANIZATIONS
from tests.support.signers import Signer
from tests.support.user_agent import UserAgent

TENANTS = {
    "tenant": "organizations.Organization",
    "membership": "organizations.OrganizationUser",
    "roles": lambda membership: ["editor"] if membership.is_admin else ["viewer"],
}
SESSIONS = "/v1/b2b/sessions"
IDP_KEY = Signer()


class World:
    def __init__(self, api, *, type="first_party", mirrored=False, for_a_session=False):
        self.api, self.type, self.for_a_session = api, type, for_a_session
        self.user = UserFactory()
        if mirrored:
            self.team = Team.objects.create(name="Acme", slug=uuid.uuid4().hex)
            self.membership = OrganizationUser.objects.create(
                organization=self.team, user=self.user, is_admin=True
            )
            self.member = Member.objects.get(user=self.user)
        else:
            self.member = MemberFactory(user=self.user, roles=["editor"])
        self.organization = self.member.organization
        self.organization_path = f"{ORGANIZATIONS}/{self.organization.id}"
        self.member_path = f"{self.organization_path}/members/{self.member.id}"
        self.server = ResourceServerFactory()
        self.resource = None if for_a_session else self.server.url
        self.scope = "openid read:documents write:documents" + " full_access" * for_a_session
        self.app = self._app()
        self.app_path = f"{MACHINES if type == 'm2m' else APPS}/{self.app.id}"
        self.rule_path = f"{self.organization_path}/app_rules/{self.app.id}"

    def _app(self):
        if self.type == "m2m":
            return App(type="m2m", redirect_uris=[], scopes=["read:documents"])
        return App(
            type=self.type,
            full_access_allowed=True,
            stays_connected=True,
            device_grant_allowed=True,
            refresh_retry_seconds=0 if self.type.endswith("public") else None,
            backchannel_logout_uri=f"https://app.example/{uuid.uuid4()}",
        )

    @cached_property
    def browser(self):
        self.app.agent = UserAgent(self.user)
        return self.app.agent

    def approve(self, app=None, resource=None):
        """Through the API for a host's own consent page, in the browser's session."""
        request = (app or self.app).request()
        return self.api.post(
            "/v1/b2b/idp/oauth/authorize",
            **{name: request[name] for name in ("client_id", "redirect_uri", "code_challenge")},
            response_type="code",
            scopes=self.scope.split(),
            resources=list(filter(None, [resource or self.resource])),
            organization_id=self.organization.id,
            member_id=self.member.id,
            consent_granted=True,
            sid=self.sid,
        )

    @cached_property
    def sid(self):
        return known_session_id(self.browser)

    @cached_property
    def code(self):
        return ok(self.approve())["authorization_code"]

    @cached_property
    def tokens(self):
        if self.type == "m2m":
            return ok(self.app.own_tokens(resource=self.resource))
        return ok(self.app.exchange(self.code))

    @cached_property
    def session(self):
        token = self.tokens["access_token"]
        return ok(self.api.post(f"{SESSIONS}/exchange_access_token", access_token=token))

    @cached_property
    def issuer(self):
        url = f"https://{uuid.uuid4()}.example"
        issuer = TrustedIssuer(organization=self.organization, issuer=url, jwks=IDP_KEY.jwks)
        trusted_issuers.save(issuer)
        return issuer

    @cached_property
    def issuer_path(self):
        return f"{self.organization_path}/trusted_issuers/{self.issuer.id}"

    @cached_property
    def link(self):
        pair = {"trusted_issuer": self.issuer, "member": self.member}
        return LinkedSubject.objects.create(**pair, subject="employee-1")

    def is_owed_a_logout(self):
        return Delivery.objects.filter(payload__contains=self.member.id).exists()
