import { reasonOf, UnreachableError } from "@tenantry/client";
import { find } from "./dom.ts";

const pauseMs = 3000;

export function isOutage(error: unknown): boolean {
  const reason = reasonOf(error);
  return error instanceof UnreachableError || reason === "PARTITION_UNAVAILABLE" || reason === "OVERLOADED";
}

export function showOutage(isOut: boolean): void {
  find(document, "#outage").textContent = isOut ? "This may be out of date. Trying to reach the server…" : "";
}

export async function pause(signal: AbortSignal): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, pauseMs));
  signal.throwIfAborted();
}

/** Repeats a read for as long as an outage lasts, which may be longer than a call's own retries. */
export async function outlast<Result>(signal: AbortSignal, read: () => Promise<Result>): Promise<Result> {
  for (;;) {
    try {
      return await read();
    } catch (error) {
      if (signal.aborted || !isOutage(error)) throw error;
    } finally {
      if (!signal.aborted) showOutage(false);
    }
    showOutage(true);
    await pause(signal);
  }
}
