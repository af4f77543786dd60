// Prints a line of JSON at each step. When that has a `visit`, reads where the browser ended up.
import { createInterface } from "node:readline";
import * as client from "openid-client";

const [issuer, clientId, secret, redirect_uri, post_logout_redirect_uri] = process.argv.slice(2);
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const visit = async (url) => {
  console.log(JSON.stringify({ visit: url.href }));
  return new URL((await lines.next()).value);
};

const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];
const config = await client.discovery(new URL(issuer), clientId, undefined, client.ClientSecretBasic(secret), { execute });
const checks = {
  pkceCodeVerifier: client.randomPKCECodeVerifier(),
  expectedState: client.randomState(),
  expectedNonce: client.randomNonce(),
  maxAge: 300,
};
const back = await visit(
  client.buildAuthorizationUrl(config, {
    redirect_uri,
    scope: "openid email offline_access",
    code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: "S256",
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    max_age: checks.maxAge,
  }),
);
const tokens = await client.authorizationCodeGrant(config, back, checks);
const refreshed = await client.refreshTokenGrant(config, tokens.refresh_token);
const userinfo = await client.fetchUserInfo(config, refreshed.access_token, tokens.claims().sub);
const afterLogout = await visit(
  client.buildEndSessionUrl(config, { id_token_hint: refreshed.id_token, post_logout_redirect_uri }),
);
console.log(JSON.stringify({ sub: refreshed.claims().sub, email: userinfo.email, afterLogout: afterLogout.href }));
process.exit(0);
