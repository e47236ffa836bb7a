import { createClient } from "@connectrpc/connect";
import { Attempt } from "./attempt.js";
import { headersOf, tokenOf, type Caller } from "./caller.js";
import { ItemService, WatchEventsRequestSchema, type Event } from "./messages.js";
import { pin } from "./preferred.js";
import { snapshot, type Fields } from "./request.js";
import { Retries } from "./retries.js";

// A watch asks for the token this often, which keeps its session alive, and connects anew if there is another.
const tokenCheckIntervalMs = 1000;

export async function* watch(caller: Caller, written: Fields, signal?: AbortSignal): AsyncGenerator<Event, never> {
  const request = await pin(caller, snapshot(WatchEventsRequestSchema, written), signal);
  request.heartbeats = true;
  const retries = new Retries(caller, signal, await tokenOf(caller, signal));
  for (;;) yield* followConnection(caller, request, retries, signal);
}

/** Moves the request's afterRevision along, and returns if another connection is to follow. */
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
        await retries.pause(attempt, thrown);
        return;
      }
      signal?.throwIfAborted();
      retries.reset();
      const { event } = next.value;
      if (event) {
        request.afterRevision = event.revision;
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
