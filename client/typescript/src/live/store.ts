import { tokenOf, type Caller } from "../caller.js";
import { claimsOf } from "../credentials.js";
import type { LiveQuery } from "../messages.js";
import { sleep } from "../signals.js";
import { areIdentical, SharedQuery } from "./shared.js";
import { Stream } from "./stream.js";

const maxQueriesPerStream = 50;
// The store asks for the token this often, which keeps its session alive, and connects anew if there is another.
const tokenCheckIntervalMs = 1000;

/** Holds a client's live queries, and keeps streams open for those that have subscribers. */
export class LiveStore {
  readonly #queries = new Map<string, SharedQuery>();
  #streams: Stream[] = [];
  /** Whose data the queries hold. */
  #identity?: string;
  #arranging?: ReturnType<typeof setTimeout>;
  #stopListening?: () => void;
  #tokenChecks?: AbortController;

  constructor(
    private readonly caller: Caller,
    /** Has noteToken called when the user changes elsewhere, until the returned function is called. */
    private readonly followUser?: () => (() => void) | undefined,
  ) {}

  find(key: string): SharedQuery | undefined {
    return this.#queries.get(key);
  }

  /** Adds a listener to the query of this key, until the returned function is called. */
  subscribe(key: string, request: LiveQuery["query"], listener: () => void): () => void {
    const query: SharedQuery = this.find(key) ?? new SharedQuery(request, (moment) => this.#refresh(query, moment));
    this.#queries.set(key, query);
    query.listeners.add(listener);
    this.#arrangeSoon();
    return () => {
      query.listeners.delete(listener);
      this.#arrangeSoon();
    };
  }

  /** Drops all data at once if the token is another user's than the last. */
  readonly noteToken = (token: string | undefined): void => {
    const last = this.#identity;
    this.#identity = identityOf(token);
    if (last === undefined || last === this.#identity || this.#queries.size === 0) return;
    for (const query of this.#queries.values()) query.reset();
    this.#reopen(() => true);
  };

  #refresh(query: SharedQuery, moment: number): void {
    this.#reopen(({ queries, askedAt }) => queries.includes(query) && askedAt < moment);
  }

  #reopen(isOutdated: (stream: Stream) => boolean): void {
    const outdated = this.#streams.filter(isOutdated);
    for (const stream of outdated) stream.close();
    this.#streams = this.#streams.filter((stream) => !outdated.includes(stream));
    if (outdated.length > 0) this.#arrangeSoon();
  }

  /** Waits a tick, so that many changes reopen a stream once, and a query that is left and taken up keeps its data. */
  #arrangeSoon(): void {
    this.#arranging ??= setTimeout(this.#arrange, 0);
  }

  readonly #arrange = (): void => {
    clearTimeout(this.#arranging);
    this.#arranging = undefined;
    for (const [key, query] of this.#queries) {
      if (query.listeners.size > 0) continue;
      query.reset();
      this.#queries.delete(key);
    }
    const queries = [...this.#queries.values()];
    // Over HTTP/1.1, all tabs together have six connections to a server.
    const isPaused = typeof document !== "undefined" && document.hidden && !this.caller.liveWhileHidden;
    if (isPaused) for (const query of queries) query.interrupt();
    this.#openStreams(isPaused ? [] : queries);
    this.#setListening(queries.length > 0);
    this.#setCheckingToken(this.#streams.length > 0);
  };

  #openStreams(queries: SharedQuery[]): void {
    const before = this.#streams;
    this.#streams = [];
    for (let at = 0; at < queries.length; at += maxQueriesPerStream) {
      const batch = queries.slice(at, at + maxQueriesPerStream);
      const kept = before.find((stream) => areIdentical(stream.queries, batch));
      this.#streams.push(kept ?? new Stream(this.caller, batch, this.noteToken));
    }
    for (const stream of before) if (!this.#streams.includes(stream)) stream.close();
  }

  #setListening(isWanted: boolean): void {
    if (!isWanted) {
      this.#stopListening?.();
      this.#stopListening = undefined;
    } else if (!this.#stopListening) {
      const page = typeof document === "undefined" ? undefined : document;
      const stopFollowing = this.followUser?.();
      page?.addEventListener("visibilitychange", this.#arrange);
      this.#stopListening = () => {
        stopFollowing?.();
        page?.removeEventListener("visibilitychange", this.#arrange);
      };
    }
  }

  #setCheckingToken(isWanted: boolean): void {
    if (!isWanted) {
      this.#tokenChecks?.abort();
      this.#tokenChecks = undefined;
    } else if (!this.#tokenChecks) {
      this.#tokenChecks = new AbortController();
      void this.#checkToken(this.#tokenChecks.signal);
    }
  }

  async #checkToken(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        await sleep(tokenCheckIntervalMs, signal);
        const token = await tokenOf(this.caller, signal);
        this.noteToken(token);
        this.#reopen((stream) => stream.hasSentOtherThan(token));
      } catch {
        // A stream reports this once it needs a token itself.
      }
    }
  }
}

/** A renewed token has the identity of the one before. An API key and the system token are their own. */
function identityOf(token = ""): string {
  try {
    return claimsOf(token).sub || token;
  } catch {
    return token;
  }
}
