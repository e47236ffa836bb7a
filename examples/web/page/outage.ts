import { reasonOf, UnreachableError } from "@tenantry/client";
import { find } from "./dom.ts";

const pauseMs = 2000;

function isOutage(error: unknown): boolean {
  const reason = reasonOf(error);
  return error instanceof UnreachableError || reason === "PARTITION_UNAVAILABLE" || reason === "OVERLOADED";
}

/**
 * Repeats some reading for as long as an outage lasts, which may be longer than the SDK's own retries. The page says so
 * until the reading ends, or calls isBack.
 */
export async function outlast<Result>(
  signal: AbortSignal,
  read: (isBack: () => void) => Promise<Result>,
): Promise<Result> {
  const notice = find(document, "#outage");
  const isBack = () => (notice.textContent = "");
  signal.addEventListener("abort", isBack);
  try {
    for (;;) {
      try {
        return await read(isBack);
      } catch (error) {
        if (signal.aborted || !isOutage(error)) throw error;
      }
      notice.textContent = "The server does not answer, so this may be out of date. Trying again…";
      await new Promise((resolve) => setTimeout(resolve, pauseMs));
      signal.throwIfAborted();
    }
  } finally {
    signal.removeEventListener("abort", isBack);
    if (!signal.aborted) isBack();
  }
}
