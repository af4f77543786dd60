"""The plans that we run, and what the provider needs for each."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Plan:
    name: str
    #: The suite's name for the plan, and its choice among the plan's variants.
    suite_name: str
    variant: dict = field(default_factory=dict)
    #: What the example's CONNECTED_APPS gets besides its own values.
    settings: dict = field(default_factory=dict)

    @property
    def is_fapi(self):
        return self.suite_name.startswith("fapi")

    @property
    def is_for_machines(self):
        return self.variant.get("fapi_profile") == "fapi_client_credentials_grant"

    @property
    def scope(self):
        """For FAPI. The other plans choose their own scopes."""
        openid = "openid " * (self.variant.get("openid") == "openid_connect")
        return f"{openid}read:documents" + " offline_access" * (not self.is_for_machines)


def _core(name, suite_name, registration, settings=(), **variant):
    variant["client_registration"] = f"{registration}_client"
    suite_name = f"oidcc-{suite_name}-certification-test-plan"
    return Plan(f"{name}-{registration}", suite_name, variant, dict(settings))


def _fapi(name, openid, profile="plain_fapi", **settings):
    variant = {"client_auth_type": "private_key_jwt", "sender_constrain": "dpop"}
    variant |= {"openid": openid, "fapi_profile": profile}
    return Plan(f"fapi-{name}", "fapi2-security-profile-final-test-plan", variant, settings)


# Half of the runs have these settings, to show that they remove the warnings about the ID token.
_TUNED = {"ID_TOKEN_PROFILE": False, "ADAPTER": "tests.openid_suite.adapter.PasswordAdapter"}

# The longest come first, because several plans run at once.
PLANS = [
    _fapi("openid", "openid_connect"),
    _fapi("openid-nonces", "openid_connect", DPOP_NONCES=True),
    _fapi("oauth", "plain_oauth"),
    _fapi("machine", "plain_oauth", "fapi_client_credentials_grant"),
    _core("basic", "basic", "static", server_metadata="discovery"),
    _core("basic", "basic", "dynamic", _TUNED, server_metadata="discovery"),
    _core("form-post", "formpost-basic", "static", server_metadata="discovery"),
    _core("form-post", "formpost-basic", "dynamic", _TUNED, server_metadata="discovery"),
    _core("logout", "rp-initiated-logout", "static", response_type="code"),
    _core("logout", "rp-initiated-logout", "dynamic", response_type="code"),
    # Static only: we send no logout token to a loopback URL that a client registered by itself.
    _core("back-channel", "backchannel-rp-initiated-logout", "static", response_type="code"),
    Plan("config", "oidcc-config-certification-test-plan"),
]
