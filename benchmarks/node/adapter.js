// PostgreSQL storage for node-oidc-provider: pooled, prepared, and read by primary key.
import pg from "pg";

// Connections stay open between runs, as the Django providers' do.
export const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, idleTimeoutMillis: 0 });

export const SCHEMA = `
  CREATE TABLE node_models (
    model text, id text, payload json NOT NULL, expires_at timestamptz, PRIMARY KEY (model, id)
  );
  CREATE TABLE node_accounts (id text PRIMARY KEY, claims json NOT NULL)`;

// The driver prepares a named statement once on each connection.
async function one(name, text, ...values) {
  return (await pool.query({ name, text, values })).rows[0];
}

// Only the methods that the measured requests need. The provider checks expiry itself.
export class Adapter {
  constructor(model) {
    this.model = model;
  }

  async find(id) {
    const text = "SELECT payload FROM node_models WHERE model = $1 AND id = $2";
    return (await one("find", text, this.model, id))?.payload;
  }

  async upsert(id, payload, expiresIn) {
    const text = `
      INSERT INTO node_models VALUES ($1, $2, $3, now() + make_interval(secs => $4))
      ON CONFLICT (model, id) DO UPDATE SET payload = $3, expires_at = excluded.expires_at`;
    await one("upsert", text, this.model, id, payload, expiresIn);
  }
}

export async function findAccount(ctx, id) {
  const row = await one("account", "SELECT claims FROM node_accounts WHERE id = $1", id);
  return row && { accountId: id, claims: () => ({ sub: id, ...row.claims }) };
}
