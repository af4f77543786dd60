import { Client, call, decode } from "./client.js";

const SCOPE = "openid profile email offline_access read:documents write:documents";
const { issuer, clientId } = document.body.dataset;
const home = new URL(`${issuer}/`);
const documents = new URL("api/documents/", home);
const element = (id) => document.getElementById(id);

let client, tokens;

const bearer = () => ({ Authorization: `Bearer ${tokens.access_token}` });

function print(id, value) {
  element(id).textContent = JSON.stringify(value, null, 2);
}

function badge(id, good, text) {
  Object.assign(element(id), { className: `badge ${good ? "good" : "bad"}`, textContent: text });
}

async function showTokens() {
  const [userinfo, introspection, verified] = await Promise.all([
    call(client.metadata.userinfo_endpoint, { headers: bearer() }),
    client.post("introspection", { token: tokens.access_token }),
    client.verify(tokens.id_token),
  ]);
  const identity = decode(tokens.id_token);
  const { name } = identity["https://stytch.com/organization"];
  const { active } = introspection.body;
  element("who").textContent = `Acting for ${identity.name ?? identity.sub} in ${name}`;
  badge("state", active, active ? "token active" : "token inactive");
  badge("verified", verified, verified ? "signature verified" : "not verified");
  print("access-token", decode(tokens.access_token));
  print("id-token", identity);
  print("userinfo", userinfo.body);
  print("introspection", introspection.body);
  element("connected").hidden = false;
}

function action(id, label, perform) {
  element(id).onclick = async () => {
    const { ok, status, body } = await perform();
    await showTokens();
    const shorten = ([name, value]) => [name, name.endsWith("_token") ? `${value.slice(0, 16)}…` : value];
    element("result-call").textContent = label;
    badge("result-status", ok, status);
    print("result-body", Array.isArray(body) ? body : Object.fromEntries(Object.entries(body).map(shorten)));
    element("result").hidden = false;
  };
}

action("list", "GET /api/documents/", () => call(documents, { headers: bearer() }));
action("create", "POST /api/documents/", () =>
  call(documents, { method: "POST", headers: bearer(), body: new URLSearchParams({ title: "Notes from the sample app" }) }),
);
action("refresh", "POST /v1/oauth2/token", async () => {
  const answer = await client.post("token", { grant_type: "refresh_token", refresh_token: tokens.refresh_token });
  if (answer.ok) tokens = answer.body;
  return answer;
});
action("revoke", "POST /v1/oauth2/revoke", () => client.post("revocation", { token: tokens.refresh_token }));
element("connect").onclick = () => client.authorize(SCOPE);
element("restart").onclick = () => location.assign(home);

async function start() {
  // The response comes back to the issuer's origin, and sessionStorage is per origin.
  if (location.origin !== home.origin) return location.replace(home);
  const response = new URLSearchParams(location.search);
  history.replaceState(null, "", home);
  try {
    client = await Client.discover(issuer, clientId, home.href);
    if (response.has("state")) {
      tokens = await client.exchange(response);
      return await showTokens();
    }
  } catch (error) {
    Object.assign(element("problem"), { textContent: `Not connected. ${error.message}`, hidden: false });
  }
  element("welcome").hidden = false;
}

start();
