import { createClient } from "@connectrpc/connect";
import { Attempt } from "../attempt.js";
import { headersOf, tokenOf, type Caller } from "../caller.js";
import { reasonOf, TenantryError } from "../errors.js";
import { ItemService, type Item, type LiveResult } from "../messages.js";
import type { Reason } from "../reasons.js";
import { sleep, throwIfAborted } from "../signals.js";
import { poll } from "./poll.js";
import { nextMoment, type SharedQuery } from "./shared.js";

// The server sends a heartbeat after ten quiet seconds.
const silenceLimitMs = 15_000;
// A node that lacks a partition for this long may be the one that is cut off.
const unavailableLimitMs = 5000;
const shortestPauseMs = 50;
const longestPauseMs = 3000;

/** The last result of a query on one connection. The next brings only the items that differ from these. */
interface Received {
  workspaceId: bigint;
  items: Map<bigint, Item>;
}

/** Keeps a fixed set of queries current, over as many connections as that takes, until it is closed. */
export class Stream {
  /** The moment at which the latest connection was begun. */
  askedAt = nextMoment();

  readonly #closed = new AbortController();
  #sent?: { token: string | undefined };
  #hasReplacedToken = false;

  constructor(
    private readonly caller: Caller,
    readonly queries: readonly SharedQuery[],
    /** Hears of each token before it is sent, and may close the stream. */
    private readonly noteToken: (token: string | undefined) => void,
  ) {
    this.#run().catch((error: unknown) => {
      if (!this.#closed.signal.aborted) throw error;
    });
  }

  close(): void {
    this.#closed.abort();
  }

  hasSentOtherThan(token: string | undefined): boolean {
    return this.#sent !== undefined && this.#sent.token !== token;
  }

  async #run(): Promise<void> {
    const { signal } = this.#closed;
    let refused: string | undefined;
    for (let pauseMs = shortestPauseMs; ; pauseMs = Math.min(2 * pauseMs, longestPauseMs)) {
      const begun = performance.now();
      try {
        await this.#connect(refused);
        refused = undefined;
      } catch (thrown) {
        throwIfAborted(signal);
        const failure = thrown instanceof Error ? thrown : new Error(String(thrown));
        const isTokenInvalid = reasonOf(failure) === "TOKEN_INVALID";
        refused = isTokenInvalid && !this.#hasReplacedToken ? this.#sent?.token : undefined;
        this.#hasReplacedToken = refused !== undefined;
        if (refused) continue;
        for (const query of this.queries) fail(query, failure);
        if (isTokenInvalid && this.#sent) return; // The store opens another stream when there is another token.
      }
      if (performance.now() - begun > longestPauseMs) pauseMs = shortestPauseMs;
      await sleep((pauseMs * (1 + Math.random())) / 2, signal);
    }
  }

  /** Follows one connection. It returns if the next server should be tried, and otherwise throws. */
  async #connect(refused: string | undefined): Promise<void> {
    const { signal } = this.#closed;
    for (const query of this.queries) query.awaitResult();
    const token = await tokenOf(this.caller, signal, refused);
    throwIfAborted(signal);
    if (refused && (!token || token === refused)) {
      throw new TenantryError("TOKEN_INVALID", "the token was refused, and there is no other: sign in again");
    }
    this.noteToken(token);
    this.#sent = { token };
    this.askedAt = nextMoment();

    const { servers } = this.caller;
    const { turn } = servers;
    const received = new Map<SharedQuery, Received>();
    const unavailableSince = new Map<string, number>();
    const requests = () => this.queries.map(({ request }, index) => ({ name: String(index), query: request }));
    const follow = servers.canStream ? subscribe : poll;
    for await (const results of follow({ ...this.caller, token: () => token }, requests, signal)) {
      throwIfAborted(signal);
      this.#hasReplacedToken = false;
      this.#deliver(results, received);
      const now = performance.now();
      for (const { name, reason } of results) {
        if (reason !== "PARTITION_UNAVAILABLE") unavailableSince.delete(name);
        else if (!unavailableSince.has(name)) unavailableSince.set(name, now);
      }
      if (servers.urls.length > 1 && now - Math.min(...unavailableSince.values()) > unavailableLimitMs) break;
    }
    servers.passOver(turn);
  }

  #deliver(results: LiveResult[], received: Map<SharedQuery, Received>): void {
    const unchanged = new Map(received);
    const revisions = new Map<bigint, bigint>();
    for (const result of results) {
      const query = this.queries[Number(result.name)];
      if (!query) throw new Error(`the server has sent a result for ${JSON.stringify(result.name)}, which is no query`);
      unchanged.delete(query);
      if (result.reason) {
        received.delete(query);
        fail(query, new TenantryError(result.reason as Reason, result.message, { code: result.code }));
        continue;
      }
      const items = itemsOf(result, received.get(query));
      received.set(query, { workspaceId: result.workspaceId, items });
      revisions.set(result.workspaceId, result.revision);
      query.receive(result, [...items.values()], this.askedAt);
    }
    for (const [query, { workspaceId }] of unchanged) {
      const revision = revisions.get(workspaceId);
      if (revision) query.holdsAt(revision);
    }
  }
}

/** An outage leaves a query its data. Any other refusal takes it away. */
function fail(query: SharedQuery, failure: Error): void {
  const reason = reasonOf(failure);
  if (!reason || reason === "PARTITION_UNAVAILABLE" || reason === "OVERLOADED") query.interrupt(failure);
  else query.refuse(failure);
}

/** Returns all items of a result, in order. */
function itemsOf(result: LiveResult, last: Received | undefined): Map<bigint, Item> {
  const changed = new Map(result.items.map((item) => [item.id, item]));
  return new Map(
    result.itemIds.map((id) => {
      const item = changed.get(id) ?? last?.items.get(id);
      if (!item) throw new Error(`the server has named item ${id} without sending it`);
      return [id, item];
    }),
  );
}

/** Yields the results of each message of one call of Subscribe, until that fails. */
const subscribe: typeof poll = async function* (caller, requests, signal) {
  const headers = headersOf(await tokenOf(caller, signal));
  const attempt = new Attempt(caller.servers, signal);
  try {
    attempt.startTimer();
    const client = createClient(ItemService, attempt.transport);
    for await (const { results } of client.subscribe({ queries: requests() }, { headers, signal: attempt.signal })) {
      attempt.stopTimer();
      attempt.startTimer(silenceLimitMs);
      yield results;
    }
    throw new Error("it has ended the stream");
  } catch (thrown) {
    throwIfAborted(signal);
    const failure = attempt.explain(thrown);
    const reason = reasonOf(failure);
    if (!reason || reason === "PARTITION_UNAVAILABLE") caller.servers.passOver(attempt.turn);
    throw failure;
  } finally {
    attempt.end();
  }
};
