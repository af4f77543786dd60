// The official TypeScript client. It takes the same argument and lines as ../mcp_agent.py.
import { once } from "node:events";
import { createServer } from "node:http";
import { createInterface } from "node:readline";

import { Client, StreamableHTTPClientTransport, UnauthorizedError } from "@modelcontextprotocol/client";

const { url, document } = JSON.parse(process.argv[2]);
const say = (message) => console.log(JSON.stringify(message));

const listener = createServer((request, response) => {
  listener.emit("callback", new URL(request.url, "http://127.0.0.1").searchParams);
  response.end();
}).listen(0, "127.0.0.1");
await once(listener, "listening");
const redirectUrl = `http://127.0.0.1:${listener.address().port}/callback`;

const kept = {};
const authProvider = {
  redirectUrl,
  clientMetadataUrl: document,
  clientMetadata: {
    client_name: "Agent",
    redirect_uris: [redirectUrl],
    grant_types: ["authorization_code", "refresh_token"],
    token_endpoint_auth_method: "none",
  },
  redirectToAuthorization(address) {
    kept.callback = once(listener, "callback");
    say({ open: address.href });
  },
  invalidateCredentials(what) {
    if (what === "tokens" || what === "all") kept.tokens = undefined;
  },
};
for (const name of ["clientInformation", "tokens", "codeVerifier", "discoveryState"]) {
  authProvider[name] = () => kept[name];
  authProvider[`save${name[0].toUpperCase()}${name.slice(1)}`] = (value) => void (kept[name] = value);
}

let transport;
async function signedIn(action) {
  try {
    return await action();
  } catch (error) {
    if (!(error instanceof UnauthorizedError)) throw error;
    await transport.finishAuth(...(await kept.callback));
    return action();
  }
}

const client = new Client({ name: "Agent", version: "1" });
await signedIn(() => client.connect((transport = new StreamableHTTPClientTransport(new URL(url), { authProvider }))));
for await (const line of createInterface({ input: process.stdin })) {
  const [name, values] = JSON.parse(line);
  try {
    say({ text: (await signedIn(() => client.callTool({ name, arguments: values }))).content[0].text });
  } catch (error) {
    say({ text: `Failed: ${error}` });
  }
}
process.exit();
