"""docs/public-surface.md says which of these a host may rely on."""

from connected_apps.models.access_requests import AccessRequest
from connected_apps.models.api_keys import ApiKey
from connected_apps.models.app_rules import AppRule
from connected_apps.models.attributes import CustomAttribute
from connected_apps.models.audit import AuditEvent
from connected_apps.models.clients import Client
from connected_apps.models.console import Overview, TokenInspector
from connected_apps.models.deliveries import Delivery
from connected_apps.models.devices import DeviceCode
from connected_apps.models.grants import Authorization, Grant
from connected_apps.models.keys import SigningKey
from connected_apps.models.members import Member
from connected_apps.models.organization_roles import OrganizationRole
from connected_apps.models.organizations import Organization
from connected_apps.models.rbac import Resource, Role, Scope
from connected_apps.models.refused_requests import RefusedRequest
from connected_apps.models.resource_servers import DeletedResourceServer, ResourceServer
from connected_apps.models.sessions import ClientSession, MemberSession
from connected_apps.models.spent_ids import SpentId
from connected_apps.models.stored_requests import StoredRequest
from connected_apps.models.tokens import AccessToken, DeletedTokenCount, RefreshToken
from connected_apps.models.trusted_issuers import LinkedSubject, TrustedIssuer
from connected_apps.models.version import CacheVersion
from connected_apps.models.webhooks import WebhookEndpoint

__all__ = [
    "AccessRequest",
    "AccessToken",
    "ApiKey",
    "AppRule",
    "AuditEvent",
    "Authorization",
    "CacheVersion",
    "Client",
    "ClientSession",
    "CustomAttribute",
    "DeletedResourceServer",
    "DeletedTokenCount",
    "Delivery",
    "DeviceCode",
    "Grant",
    "LinkedSubject",
    "Member",
    "MemberSession",
    "Organization",
    "OrganizationRole",
    "Overview",
    "RefreshToken",
    "RefusedRequest",
    "Resource",
    "ResourceServer",
    "Role",
    "Scope",
    "SigningKey",
    "SpentId",
    "StoredRequest",
    "TokenInspector",
    "TrustedIssuer",
    "WebhookEndpoint",
]
