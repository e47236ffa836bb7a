import { TenantryError } from "./errors.js";
import type { Servers } from "./servers.js";
import { abortable } from "./signals.js";

/**
 * Gives the token for a call, or undefined for none. After TOKEN_INVALID it is asked once more, with the refused token,
 * and the call is repeated if it gives another.
 */
export type TokenSource = (refused?: string) => string | undefined | Promise<string | undefined>;

/** What any call can take beside its request. */
export interface CallOptions {
  /** Ends the call, which then throws the signal's reason. A mutation may still have its effect. */
  signal?: AbortSignal;
  /** In place of a random one. Keep it, and you can repeat a mutation safely even after a restart. Reads ignore it. */
  idempotencyKey?: string;
}

/** Who calls which cluster. */
export interface Caller {
  servers: Servers;
  patienceMs: number;
  app: string;
  liveWhileHidden: boolean;
  token: TokenSource;
}

/** Asks for the token. The signal ends the wait, and not a renewal that other calls may share. */
export function tokenOf(caller: Caller, signal?: AbortSignal, refused?: string): Promise<string | undefined> {
  return abortable(Promise.resolve(caller.token(refused)), signal);
}

export function headersOf(token: string | undefined, idempotencyKey?: string): Headers {
  const headers = new Headers();
  if (token) headers.set("Authorization", `Bearer ${printable("the token", token.trim())}`);
  if (idempotencyKey) headers.set("Idempotency-Key", printable("the idempotency key", idempotencyKey));
  return headers;
}

// Headers has a check of its own, whose error would quote the token.
function printable(name: string, value: string): string {
  if (/[^ -~]/.test(value)) throw new TenantryError("INVALID_FIELD", `${name} must be printable ASCII`);
  return value;
}
