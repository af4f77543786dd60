"""The objects that a request names. A member is only ever looked for in their organization.

The base view turns a model's DoesNotExist into that model's error.
"""

from django.db.models import Q, QuerySet

from connected_apps.core.events import context
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client, Member, Organization, ServiceAccount, TrustedIssuer


def organization(name: str) -> Organization:
    if found := Organization.find(name):
        context.note_organization(found)
        return found
    raise Refusal(ErrorType.organization_not_found)


def member(organization_name: str, name: str) -> Member:
    """By id or external id."""
    members = undeleted(organization(organization_name).members.all())
    return first_member(members.filter(Q(id=name) | Q(external_id=name)), name)


def first_member(candidates: QuerySet[Member], name: str = "") -> Member:
    found = min(candidates[:10], key=lambda member: member.id != name, default=None)
    if found is None:
        raise Refusal(ErrorType.member_not_found)
    return found


def undeleted(members: QuerySet[Member]) -> QuerySet[Member]:
    return members.exclude(status=Member.Status.DELETED)


def connected_apps() -> QuerySet[Client]:
    return Client.objects.exclude(type=Client.Type.MACHINE)


def machine_clients() -> QuerySet[Client]:
    return Client.objects.filter(type=Client.Type.MACHINE)


def connected_app(client_id: str) -> Client:
    return connected_apps().get(id=client_id)


def machine_client(client_id: str) -> Client:
    if found := machine_clients().filter(id=client_id).first():
        return found
    raise Refusal(ErrorType.m2m_client_not_found)


def trusted_issuer(organization_name: str, id: str) -> TrustedIssuer:
    return organization(organization_name).trusted_issuers.get(id=id)


def service_account(organization_name: str, id: str) -> ServiceAccount:
    return organization(organization_name).service_accounts.get(id=id)
