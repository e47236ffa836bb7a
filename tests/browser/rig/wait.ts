import { setTimeout } from "node:timers/promises";

type Falsy = false | undefined | null | "" | 0;

/** Returns the condition's first truthy value, and fails if there is none in time. */
export async function eventually<Value>(
  what: string,
  condition: () => Value | Falsy | Promise<Value | Falsy>,
  timeoutMs = 60_000,
): Promise<Value> {
  for (const deadline = performance.now() + timeoutMs; performance.now() < deadline;) {
    const value = await condition();
    if (value) return value;
    await setTimeout(25);
  }
  throw new Error(`timed out waiting until ${what}`);
}
