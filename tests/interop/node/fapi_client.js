// Prints where to sign in, reads where the browser ended up, and prints what it then got.
import { createInterface } from "node:readline";
import * as client from "openid-client";

const [issuer, clientId, jwk, redirect_uri] = process.argv.slice(2);
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();

const key = await crypto.subtle.importKey("jwk", JSON.parse(jwk), { name: "RSA-PSS", hash: "SHA-256" }, false, ["sign"]);
const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];
const metadata = { id_token_signed_response_alg: "PS256" };
const config = await client.discovery(new URL(issuer), clientId, metadata, client.PrivateKeyJwt(key), { execute });
const pair = await client.randomDPoPKeyPair();
// A new handle knows no nonce, so each endpoint has to ask for one in its own way.
const proving = () => ({ DPoP: client.getDPoPHandle(config, pair) });

const checks = { pkceCodeVerifier: client.randomPKCECodeVerifier(), expectedNonce: client.randomNonce() };
const request = {
  redirect_uri,
  scope: "openid email offline_access read:documents",
  code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
  code_challenge_method: "S256",
  nonce: checks.expectedNonce,
};
console.log((await client.buildAuthorizationUrlWithPAR(config, request, proving())).href);
const back = new URL((await lines.next()).value);
const tokens = await client.authorizationCodeGrant(config, back, checks, undefined, proving());

const api = new URL(`${issuer}/api/documents/`);
const call = async ({ access_token }) =>
  (await client.fetchProtectedResource(config, access_token, api, "GET", undefined, undefined, proving())).status;
const userinfo = await client.fetchUserInfo(config, tokens.access_token, tokens.claims().sub, proving());
const first = await call(tokens);
const refreshed = await client.refreshTokenGrant(config, tokens.refresh_token, undefined, proving());
console.log(
  JSON.stringify({
    email: userinfo.email,
    statuses: [first, await call(refreshed)],
    tokens: [tokens, refreshed],
    jkt: await proving().DPoP.calculateThumbprint(),
  }),
);
process.exit(0);
