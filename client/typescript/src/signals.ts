// React Native's AbortSignal has no reason, throwIfAborted or timeout, and its listeners take no signal.

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw signal.reason ?? Object.assign(new Error("the call was aborted"), { name: "AbortError" });
}

/** Settles as the work does, unless the signal comes first. The work goes on. */
export async function abortable<Result>(work: Promise<Result>, signal?: AbortSignal): Promise<Result> {
  if (!signal) return work;
  let wake = (): void => undefined;
  const aborted = new Promise<void>((resolve) => (wake = resolve));
  if (signal.aborted) wake();
  signal.addEventListener("abort", wake);
  try {
    await Promise.race([work, aborted]);
  } finally {
    signal.removeEventListener("abort", wake);
  }
  throwIfAborted(signal);
  return work;
}

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return abortable(new Promise((resolve) => setTimeout(resolve, ms)), signal);
}

/** Runs work with a signal that aborts after a time, or when the work has ended. */
export async function within<Result>(ms: number, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  const timer = setTimeout(() => controller.abort(new Error(`no answer within ${ms} ms`)), ms);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
    controller.abort();
  }
}
