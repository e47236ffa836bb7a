import { base64Decode } from "@bufbuild/protobuf/wire";
import { newIdempotencyKey } from "./random.js";

/** What a session keeps in its store. */
export interface Credentials {
  token: string;
  refreshToken: string;
  /** The idempotency key of the next renewal. With it, another tab can repeat a renewal whose answer was lost. */
  renewalKey: string;
  /** dueAt and expiresAt go by this machine's clock, which may be wrong. */
  dueAt: number;
  expiresAt: number;
}

export interface Claims {
  sub: string;
  sid: string;
  login: string;
  iat: number;
  exp: number;
}

/** Reads a token without verifying it. */
export function claimsOf(token: string): Claims {
  return JSON.parse(new TextDecoder().decode(base64Decode(token.split(".")[1] ?? ""))) as Claims;
}

export function credentialsOf({ token, refreshToken }: { token: string; refreshToken: string }): Credentials {
  const { iat, exp } = claimsOf(token);
  const now = Date.now();
  const lifetimeMs = (exp - iat) * 1000;
  const renewalKey = newIdempotencyKey();
  // Due early, since only a renewal tells the server that the session is not idle.
  return { token, refreshToken, renewalKey, dueAt: now + lifetimeMs / 6, expiresAt: now + lifetimeMs };
}

/** Returns undefined for anything that a session has not written. */
export function parseCredentials(text: string | undefined): Credentials | undefined {
  try {
    const credentials = JSON.parse(text ?? "") as Credentials;
    return credentials.refreshToken && claimsOf(credentials.token).sid ? credentials : undefined;
  } catch {
    return undefined;
  }
}
