// A minimal OpenID Connect public client: authorization code with PKCE.

const bytes = (text) => new TextEncoder().encode(text);
const toBase64Url = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
const fromBase64Url = (text) =>
  Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
const random = () => toBase64Url(crypto.getRandomValues(new Uint8Array(32)));

export const decode = (jwt, part = 1) => JSON.parse(new TextDecoder().decode(fromBase64Url(jwt.split(".")[part])));

export async function call(url, options) {
  const response = await fetch(url, { credentials: "omit", ...options });
  return { ok: response.ok, status: response.status, body: await response.json() };
}

export class Client {
  static async discover(issuer, clientId, redirectUri) {
    const { body: metadata } = await call(`${issuer}/.well-known/openid-configuration`);
    return Object.assign(new Client(), { metadata, clientId, redirectUri });
  }

  async authorize(scope) {
    const pending = { state: random(), nonce: random(), verifier: random() };
    sessionStorage.pending = JSON.stringify(pending);
    const query = new URLSearchParams({
      client_id: this.clientId,
      redirect_uri: this.redirectUri,
      response_type: "code",
      scope,
      state: pending.state,
      nonce: pending.nonce,
      code_challenge: toBase64Url(await crypto.subtle.digest("SHA-256", bytes(pending.verifier))),
      code_challenge_method: "S256",
    });
    location.assign(`${this.metadata.authorization_endpoint}?${query}`);
  }

  async exchange(response) {
    const pending = JSON.parse(sessionStorage.pending ?? "{}");
    delete sessionStorage.pending;
    if (response.get("state") !== pending.state || response.get("iss") !== this.metadata.issuer) {
      throw new Error("That response is not for a request from this tab.");
    }
    if (response.has("error")) throw new Error(response.get("error_description"));
    const { ok, body } = await this.post("token", {
      grant_type: "authorization_code",
      code: response.get("code"),
      redirect_uri: this.redirectUri,
      code_verifier: pending.verifier,
    });
    if (!ok) throw new Error(body.error_description);
    if (decode(body.id_token).nonce !== pending.nonce) throw new Error("The nonce does not match.");
    return body;
  }

  post(endpoint, parameters) {
    const body = new URLSearchParams({ client_id: this.clientId, ...parameters });
    return call(this.metadata[`${endpoint}_endpoint`], { method: "POST", body });
  }

  async verify(idToken) {
    const { body: jwks } = await call(this.metadata.jwks_uri, { cache: "no-cache" });
    const jwk = jwks.keys.find((key) => key.kid === decode(idToken, 0).kid);
    const { iss, aud, exp } = decode(idToken);
    if (!jwk || iss !== this.metadata.issuer || !aud.includes(this.clientId) || exp < Date.now() / 1000) return false;
    const algorithm = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
    const key = await crypto.subtle.importKey("jwk", jwk, algorithm, false, ["verify"]);
    const [header, payload, signature] = idToken.split(".");
    return crypto.subtle.verify(algorithm, key, fromBase64Url(signature), bytes(`${header}.${payload}`));
  }
}
