// As a service, exchanges a token. As an app, follows a step-up challenge: it prints where to
// sign in, and reads where the browser ended up.
import { createInterface } from "node:readline";
import * as client from "openid-client";

const { issuer, app, service, token, redirect_uri, resource } = JSON.parse(process.argv[2]);
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const as = (credentials) =>
  client.discovery(new URL(issuer), ...credentials, undefined, { execute: [client.allowInsecureRequests] });
const [asApp, asService] = [await as(app), await as(service)];

async function refund(subject_token) {
  const { access_token } = await client.genericGrantRequest(asService, "urn:ietf:params:oauth:grant-type:token-exchange", {
    subject_token,
    subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
    resource: issuer,
  });
  return client.fetchProtectedResource(asService, access_token, new URL(`${issuer}/refund`), "POST");
}

const { error, max_age, scope } = (await refund(token).catch((refusal) => refusal)).cause[0].parameters;
const pkceCodeVerifier = client.randomPKCECodeVerifier();
const code_challenge = await client.calculatePKCECodeChallenge(pkceCodeVerifier);
const request = { redirect_uri, resource, scope, max_age, code_challenge, code_challenge_method: "S256" };
console.log(client.buildAuthorizationUrl(asApp, request).href);
const tokens = await client.authorizationCodeGrant(asApp, new URL((await lines.next()).value), { pkceCodeVerifier });
console.log(JSON.stringify({ error, ...(await (await refund(tokens.access_token)).json()) }));
process.exit(0);
