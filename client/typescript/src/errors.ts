import type { Reason } from "./reasons.js";

/** A refusal. Go by its reason: the message is for people, and may change between releases. */
export class TenantryError extends Error {
  override readonly name = "TenantryError";
  /** The application's own name for the refusal, if a command has given it one. */
  readonly code?: string;

  constructor(
    readonly reason: Reason,
    message: string,
    options?: ErrorOptions & { code?: string | null },
  ) {
    super(message, options);
    if (options?.code) this.code = options.code;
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

/** Returns the code with which a command has refused, and undefined for anything else that was thrown. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof TenantryError ? error.code : undefined;
}

/** Returns the innermost message, since that of a failed fetch says only that it has failed. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return (error.cause === undefined ? "" : causeOf(error.cause)) || error.message;
}
