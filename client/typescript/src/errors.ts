import type { Reason } from "./reasons.js";

/** A refusal. Go by its reason: the message is for people, and may change between releases. */
export class TenantryError extends Error {
  override readonly name = "TenantryError";

  constructor(
    readonly reason: Reason,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** No server has answered. A mutation may or may not have had its effect. */
export class UnreachableError extends Error {
  override readonly name = "UnreachableError";
}

/** Returns the reason of a refusal, and undefined for anything else that was thrown. */
export function reasonOf(error: unknown): Reason | undefined {
  return error instanceof TenantryError ? error.reason : undefined;
}

/** Returns the innermost message, since that of a failed fetch says only that it has failed. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return (error.cause === undefined ? "" : causeOf(error.cause)) || error.message;
}
