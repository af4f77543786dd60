// As an agent in the background, asks a member for tokens, polls, and calls the API.
import * as client from "openid-client";

const { issuer, id, secret, hint } = JSON.parse(process.argv[2]);
const config = await client.discovery(new URL(issuer), id, secret, undefined, { execute: [client.allowInsecureRequests] });
const asked = await client.initiateBackchannelAuthentication(config, {
  scope: "openid read:documents",
  login_hint: hint,
  binding_message: "Order 4711",
  requested_expiry: "50",
});
console.log("asked");
const tokens = await client.pollBackchannelAuthenticationGrant(config, asked);
const { status } = await client.fetchProtectedResource(config, tokens.access_token, new URL(`${issuer}/api/documents/`), "GET");
console.log(JSON.stringify({ sub: tokens.claims().sub, status }));
process.exit(0);
