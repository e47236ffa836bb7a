import { createClient } from "@connectrpc/connect";
import { Attempt } from "./attempt.js";
import { call } from "./call.js";
import { headersOf, tokenOf, type Caller } from "./caller.js";
import { reasonOf, TenantryError } from "./errors.js";
import { ItemService, WatchEventsRequestSchema, type Event } from "./messages.js";
import { pin } from "./preferred.js";
import { snapshot, type Fields } from "./request.js";
import { Retries } from "./retries.js";
import { sleep, throwIfAborted } from "./signals.js";

// A watch asks for the token this often, which keeps its session alive, and connects anew if there is another.
const tokenCheckIntervalMs = 1000;
const pollIntervalMs = 1000;

export async function* watch(caller: Caller, written: Fields, signal?: AbortSignal): AsyncGenerator<Event, never> {
  const request = await pin(caller, snapshot(WatchEventsRequestSchema, written), signal);
  if (!caller.servers.canStream) return yield* poll(caller, request, signal);
  request.heartbeats = true;
  const retries = new Retries(caller, signal, await tokenOf(caller, signal));
  for (;;) yield* followConnection(caller, request, retries, signal);
}

/** Yields one connection's events, and advances afterRevision. It returns if the watch should connect again. */
async function* followConnection(caller: Caller, request: Fields, retries: Retries, signal?: AbortSignal) {
  const headers = headersOf(retries.token);
  const attempt = new Attempt(caller.servers, signal);
  try {
    const stream = createClient(ItemService, attempt.transport).watchEvents(request, {
      headers,
      signal: attempt.signal,
    });
    const messages = stream[Symbol.asyncIterator]();
    for (let checked = performance.now(); ;) {
      let next;
      try {
        attempt.startTimer();
        next = await messages.next();
        attempt.stopTimer(); // The caller may take its time.
        if (next.done) throw new Error("it has ended the stream");
      } catch (thrown) {
        attempt.end();
        // An older node does not know afterRevisionId, and a watch must outlast a rolling upgrade.
        if (request.afterRevisionId && isUnknownField(attempt.explain(thrown))) request.afterRevisionId = "";
        else await retries.pause(attempt, thrown);
        return;
      }
      throwIfAborted(signal);
      retries.reset();
      const { event } = next.value;
      if (event) {
        request.afterRevision = event.revision;
        request.afterRevisionId = event.revisionId;
        yield event;
      }
      if (performance.now() - checked < tokenCheckIntervalMs) continue;
      const sent = retries.token;
      retries.token = await tokenOf(caller, signal);
      if (retries.token !== sent) return;
      checked = performance.now();
    }
  } finally {
    attempt.end();
  }
}

function isUnknownField(failure: Error): boolean {
  return reasonOf(failure) === "INVALID_FIELD" && failure.message.includes("afterRevisionId");
}

/** Watches without a stream. Each page begins with the last event that was seen, to show that the history is the same. */
async function* poll(caller: Caller, request: Fields, signal?: AbortSignal): AsyncGenerator<Event, never> {
  let after = request.afterRevision as bigint;
  let afterId = request.afterRevisionId as string;
  const list = (from: Fields) =>
    call(caller, ItemService.method.listEvents, { workspaceId: request.workspaceId, ...from }, { signal });
  for (;;) {
    const { events, nextPageToken } = await list({ afterRevision: after && after - 1n });
    const seen = after ? events.shift() : undefined;
    if ((seen?.revision ?? 0n) !== after || (afterId && afterId.toLowerCase() !== seen?.revisionId)) {
      throw new TenantryError("REVISION_MISMATCH", `the workspace has no such event at revision ${after}: read it anew`);
    }
    if (events.length === 0 && nextPageToken) events.push(...(await list({ afterRevision: after })).events);
    for (const event of events) {
      [after, afterId] = [event.revision, event.revisionId];
      yield event;
    }
    if (!nextPageToken) await sleep(pollIntervalMs, signal);
  }
}
