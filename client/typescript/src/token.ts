import { createRemoteJWKSet, customFetch, errors, jwtVerify } from "jose";
import { causeOf, TenantryError, UnreachableError } from "./errors.js";
import { probeTimeoutMs, Servers, type ServersConfig } from "./servers.js";
import { within } from "./signals.js";

const keysPath = "/.well-known/jwks.json";
// A token with an unknown key has the keys fetched again, but no more often than this.
const refetchPauseMs = 1000;

/** Describes a token verifier. */
export interface TokenVerifierConfig extends ServersConfig {
  /** All apps of a cluster share its keys, so only this tells your tokens from another app's. */
  app: string;
  /** If stated, the token's iss must be this. The signature already shows that it comes from the cluster. */
  issuer?: string;
}

/** Whom a token stands for. */
export interface VerifiedToken {
  /** It never changes, so key your own records by it. */
  profileId: bigint;
  /** The name when the token was issued. It may be unverified, and after a rename somebody else's. */
  login: string;
  sessionId: bigint | undefined;
  isDevice: boolean;
  expiresAt: Date;
}

/**
 * Returns a function that verifies a login's token with the cluster's public keys, which it caches. That throws
 * TOKEN_INVALID, or an UnreachableError if it cannot get the keys. It does not hear of a sign-out.
 */
export function createTokenVerifier(config: TokenVerifierConfig): (token: string) => Promise<VerifiedToken> {
  if (!config.app) throw new TypeError('a token verifier needs the name of its app, such as "default"');
  const servers = new Servers(config);
  const keys = createRemoteJWKSet(new URL(servers.urlOf(0) + keysPath), {
    cooldownDuration: refetchPauseMs,
    [customFetch]: () => fetchKeys(servers),
  });
  const checks = {
    algorithms: ["EdDSA", "RS256"],
    audience: config.app,
    issuer: config.issuer,
    requiredClaims: ["sub", "exp", "login"],
  };
  return async (token) => {
    try {
      const { payload } = await jwtVerify<Claims>(token, keys, checks);
      return {
        profileId: BigInt(payload.sub),
        login: payload.login,
        sessionId: payload.sid === undefined ? undefined : BigInt(payload.sid),
        isDevice: payload.device === true,
        expiresAt: new Date(payload.exp * 1000),
      };
    } catch (error) {
      if (!(error instanceof errors.JOSEError)) throw error;
      throw new TenantryError("TOKEN_INVALID", `the token is not valid: ${error.message}`, { cause: error });
    }
  };
}

interface Claims {
  sub: string;
  exp: number;
  login: string;
  sid?: string;
  device?: boolean;
}

/** Reads the answer here, so that a server's fault is never taken for the token's. */
async function fetchKeys(servers: Servers): Promise<Response> {
  const failures: string[] = [];
  while (failures.length < servers.urls.length) {
    const { turn } = servers;
    const url = servers.urlOf(turn) + keysPath;
    try {
      const text = await within(probeTimeoutMs, async (signal) => {
        const response = await servers.fetch(url, { redirect: "manual", signal });
        if (!response.ok) throw new Error(`HTTP ${response.status}`);
        return response.text();
      });
      if (!Array.isArray((JSON.parse(text) as { keys?: unknown }).keys)) throw new Error("the answer has no keys");
      return new Response(text);
    } catch (error) {
      failures.push(`${url}: ${causeOf(error)}`);
      servers.passOver(turn);
    }
  }
  throw new UnreachableError(`no server gives its keys at ${failures.join("; ")}`);
}
