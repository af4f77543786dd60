// Reads { secret, scope, count } as JSON. Stores the clients and an account, and prints its tokens.
import { json } from "node:stream/consumers";

import { Adapter, SCHEMA, pool } from "./adapter.js";
import provider from "./provider.js";

const { secret, scope, count } = await json(process.stdin);
const accountId = "member";
const claims = {
  email: "member@example.com",
  email_verified: true,
  name: "Example Member",
  given_name: "Example",
  family_name: "Member",
  updated_at: 1700000000,
  organization: { organization_id: "organization-1", slug: "acme", name: "Acme" },
  is_verified: true,
  is_anonymous: false,
  can_reauthenticate: true,
};

function addClient(id, metadata) {
  return new Adapter("Client").upsert(id, { client_id: id, client_secret: secret, ...metadata });
}

await pool.query(SCHEMA);
await pool.query("INSERT INTO node_accounts VALUES ($1, $2)", [accountId, claims]);
await addClient("app", { redirect_uris: ["https://app.example/callback"] });
for (const alg of ["RS256", "ES256"]) {
  await addClient(alg, {
    grant_types: ["client_credentials"],
    response_types: [],
    access_token_signed_response_alg: alg,
  });
}

const client = await provider.Client.find("app");
const grant = new provider.Grant({ accountId, clientId: client.clientId });
grant.addOIDCScope(scope);
const fields = { accountId, client, scope, grantId: await grant.save(), gty: "authorization_code" };
const tokens = Array.from({ length: count }, () => new provider.AccessToken(fields).save());
console.log(JSON.stringify(await Promise.all(tokens)));
await pool.end();
