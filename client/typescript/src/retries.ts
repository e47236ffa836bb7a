import type { Attempt } from "./attempt.js";
import { tokenOf, type Caller } from "./caller.js";
import { reasonOf, TenantryError, UnreachableError } from "./errors.js";
import { sleep, throwIfAborted } from "./signals.js";

const shortestPauseMs = 10;
const longestPauseMs = 500;

/** The state that one call keeps between its attempts. */
export class Retries {
  #count = 0;
  #since = 0;
  /** The failure of an attempt that may have had its effect. */
  #doubt?: Error;
  /** The latest failure that was worth another attempt. */
  #last?: Error;
  #replacedToken = false;

  constructor(
    private readonly caller: Caller,
    private readonly signal: AbortSignal | undefined,
    /** The token that the attempts send. */
    public token: string | undefined,
  ) {}

  /** Starts afresh, after a stream has delivered something. */
  reset(): void {
    this.#count = 0;
    this.#doubt = undefined;
    this.#last = undefined;
    this.#replacedToken = false;
  }

  /** Moves to the next server. With the same idempotency key, the call goes on waiting for its flow there. */
  waitOn(attempt: Attempt): void {
    const advice = "the flow may have begun: retry with the same idempotency key to wait on";
    this.#doubt = new TenantryError("PARTITION_UNAVAILABLE", advice);
    this.#replacedToken = false; // A flow may outlast many tokens.
    this.caller.servers.passOver(attempt.turn);
  }

  /** Returns when it is time for another attempt, and otherwise throws the error for the caller. */
  async pause(attempt: Attempt, thrown: unknown): Promise<void> {
    this.throwIfAborted();
    const { servers, patienceMs } = this.caller;
    const failure = attempt.explain(thrown);
    const reason = reasonOf(failure);
    if (reason === "TOKEN_INVALID" && (await this.#replaceToken())) return;
    if (failure instanceof UnreachableError || reason === "PARTITION_UNAVAILABLE") {
      this.#doubt = failure;
      servers.passOver(attempt.turn);
    } else if (reason !== "OVERLOADED" && reason !== "INDEX_BUILDING") {
      throw failure;
    }
    this.#last = failure;
    this.#count++;
    if (this.#count === 1) this.#since = performance.now();
    // An address that has never answered is far more often wrong than restarting.
    const seemsWrong = !servers.reached && this.#count >= servers.urls.length;
    if (seemsWrong || performance.now() - this.#since >= patienceMs) throw this.#doubt ?? failure;

    const longest = Math.min(shortestPauseMs * 2 ** this.#count, longestPauseMs);
    await sleep((longest * (1 + Math.random())) / 2, this.signal).catch(() => this.throwIfAborted());
  }

  /** Throws the signal's own reason. A timeout gets what had kept the call from succeeding as its cause. */
  private throwIfAborted(): void {
    const reason: unknown = this.signal?.reason;
    const last = this.#last ?? this.#doubt;
    if (last && reason instanceof Error && reason.name === "TimeoutError") reason.cause ??= last;
    throwIfAborted(this.signal);
  }

  async #replaceToken(): Promise<boolean> {
    if (!this.token || this.#replacedToken) return false;
    const next = await tokenOf(this.caller, this.signal, this.token);
    if (!next || next === this.token) return false;
    this.token = next;
    this.#replacedToken = true;
    return true;
  }
}
