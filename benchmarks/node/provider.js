import { createPrivateKey, generateKeyPairSync, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";

import Provider from "oidc-provider";

import { Adapter, findAccount } from "./adapter.js";

// It would only warn, and then be measured on a runtime that it does not support.
if (Number.parseInt(process.versions.node) < 22) {
  console.error("node-oidc-provider needs Node.js 22 or later. Set NODE to such a binary.");
  process.exit(1);
}

const HOUR = 3600;
const keys = [
  createPrivateKey(readFileSync(process.env.BENCHMARK_KEY)),
  generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey,
];

export default new Provider("https://issuer.example", {
  adapter: Adapter,
  findAccount,
  jwks: { keys: keys.map((key) => key.export({ format: "jwk" })) },
  cookies: { keys: [randomBytes(32).toString("base64url")] },
  scopes: ["openid", "offline_access", "read:documents"],
  claims: {
    email: ["email", "email_verified"],
    profile: [
      ...["name", "given_name", "family_name", "updated_at", "organization"],
      ...["is_verified", "is_anonymous", "can_reauthenticate"],
    ],
  },
  ttl: { AccessToken: HOUR, ClientCredentials: HOUR, Grant: HOUR },
  extraClientMetadata: { properties: ["access_token_signed_response_alg"] },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    introspection: {
      enabled: true,
      allowedPolicy: (ctx, client, token) => token.clientId === client.clientId,
    },
    // It issues a JWT only for a resource server.
    resourceIndicators: {
      defaultResource: () => "https://api.example",
      getResourceServerInfo: (ctx, resource, client) => ({
        scope: "read:documents",
        accessTokenFormat: "jwt",
        jwt: { sign: { alg: client.access_token_signed_response_alg } },
      }),
    },
  },
});
