import { codeOf, reasonOf } from "../errors.js";
import type { Item, LiveQuery, LiveResult } from "../messages.js";
import { countOf, itemOf, type ItemOf } from "../queries.js";

// The server sends nothing for a change that leaves a result as it is. After this long, the query asks again.
const catchUpMs = 1000;
// A query that has waited this long for a new stream, or for the answer to a change, counts as stale.
const graceMs = 2000;

/** What a live query shows. The object stays the same until something in it changes. */
export interface LiveState<Value> {
  /** Undefined before the first result, and while the query is refused. It is shared, so do not change it. */
  readonly data: Value | undefined;
  /** Why there is no data. The query goes on, and gets data once the cause has gone. */
  readonly error: Error | undefined;
  /** The query is not being kept current just now, so its data may be out of date. */
  readonly stale: boolean;
  /** The query has an optimistic update that no result has confirmed yet. */
  readonly pending: boolean;
  /** The workspace that the query is of, once the server has said. */
  readonly workspaceId: bigint | undefined;
}

/** The answer to a change: that of createItem, updateItem, deleteItem, changeItems or execute. */
export type ChangeAnswer = { revision: bigint } | { item?: { revision: bigint } };

export const loading: LiveState<never> = Object.freeze({
  data: undefined,
  error: undefined,
  stale: false,
  pending: false,
  workspaceId: undefined,
});

/** A result as the server has sent it. */
interface Confirmed {
  data: unknown;
  revision: bigint;
  /** The moment at which its stream was opened. */
  askedAt: number;
}

interface OptimisticUpdate {
  apply: (data: unknown) => unknown;
  /** The last result that cannot have the change, since it came before the change was sent. */
  before: Confirmed | undefined;
  answer?: { revision: bigint; at: number };
  /** It has waited too long: for its answer, or after that for a result. */
  isOverdue: boolean;
  timer?: ReturnType<typeof setTimeout>;
}

let moments = 0;

/** Returns a number that is greater than all before it. A clock could give the same twice. */
export function nextMoment(): number {
  return ++moments;
}

/** The state of one live query, which all of its subscribers share. It does no I/O. */
export class SharedQuery {
  state: LiveState<unknown> = loading;
  readonly listeners = new Set<() => void>();

  #confirmed?: Confirmed;
  #updates: OptimisticUpdate[] = [];
  #error?: Error;
  #isStale = false;
  #workspaceId?: bigint;
  #graceTimer?: ReturnType<typeof setTimeout>;
  /** What state.data was made from. */
  #inputs: unknown[] = [];

  constructor(
    private readonly query: LiveQuery["query"],
    /** Asks for a stream that is opened after a moment. */
    private readonly refresh: (moment: number) => void,
  ) {}

  /** Names the workspace once that is known, so that no later stream lands in another. */
  get request(): LiveQuery["query"] {
    const { query } = this;
    if (!query.case || !this.#workspaceId) return query;
    return { case: query.case, value: { ...query.value, workspaceId: this.#workspaceId } } as LiveQuery["query"];
  }

  /** Takes a result that is no refusal, with all of its items. */
  receive(result: LiveResult, items: Item[], askedAt: number): void {
    this.#confirmed = { data: this.#dataOf(result, items), revision: result.revision, askedAt };
    this.#workspaceId = result.workspaceId || undefined;
    this.#settle(undefined, false);
  }

  /** Notes that the last result still holds at a later revision. */
  holdsAt(revision: bigint): void {
    if (!this.#confirmed) return;
    this.#confirmed = { ...this.#confirmed, revision };
    this.#publish();
  }

  refuse(refusal: Error): void {
    this.#confirmed = undefined;
    for (const update of this.#updates) update.before = undefined;
    this.#settle(refusal, false);
  }

  /** Keeps what the query shows. If that is nothing, it shows the cause. */
  interrupt(cause?: Error): void {
    this.#settle(this.#confirmed ? undefined : (this.#error ?? cause), true);
  }

  /** Notes that a stream is being replaced, which does not show if the next is quick. */
  awaitResult(): void {
    if (this.#confirmed) this.#graceTimer ??= setTimeout(() => this.interrupt(), graceMs);
  }

  /** Forgets everything, and stops its timers. */
  reset(): void {
    for (const { timer } of this.#updates) clearTimeout(timer);
    this.#updates = [];
    this.#confirmed = undefined;
    this.#workspaceId = undefined;
    this.#settle(undefined, false);
  }

  async optimistic<Answer extends ChangeAnswer>(
    change: Promise<Answer>,
    apply: (data: unknown) => unknown,
  ): Promise<Answer> {
    const update: OptimisticUpdate = { apply, before: this.#confirmed, isOverdue: false };
    this.#setDeadline(update, graceMs);
    this.#updates.push(update);
    this.#publish();
    try {
      const answer = await change;
      update.answer = { revision: revisionOf(answer), at: nextMoment() };
      if (this.#updates.includes(update)) this.#setDeadline(update, catchUpMs);
      return answer;
    } catch (error) {
      this.#drop(update);
      throw error;
    } finally {
      this.#publish();
    }
  }

  #setDeadline(update: OptimisticUpdate, ms: number): void {
    clearTimeout(update.timer);
    update.isOverdue = false;
    update.timer = setTimeout(() => {
      update.isOverdue = true;
      this.#publish();
      const isConfirmed = this.#confirmed && hasReached(this.#confirmed, update);
      if (update.answer && !isConfirmed) this.refresh(update.answer.at);
    }, ms);
  }

  #dataOf(result: LiveResult, items: Item[]): unknown {
    const last = this.#confirmed?.data;
    if (result.count) return reuse(last, countOf(result.count));
    if (this.query.case === "command") return reuse(last, result.result ?? {});
    const known = new Map((last as ItemOf[] | undefined)?.map((item) => [item.id, item]));
    const next = items.map((item) => reuse(known.get(item.id), itemOf(item)));
    return reuse(last, next);
  }

  #settle(error: Error | undefined, isStale: boolean): void {
    clearTimeout(this.#graceTimer);
    this.#graceTimer = undefined;
    if (!isSameError(error, this.#error)) this.#error = error;
    this.#isStale = isStale;
    this.#publish();
  }

  #drop(update: OptimisticUpdate): void {
    clearTimeout(update.timer);
    this.#updates = this.#updates.filter((each) => each !== update);
  }

  #publish(): void {
    // Until a change is answered, nobody knows whether a newer result has it already. It could show twice.
    const unanswered = this.#updates.find(({ answer }) => !answer);
    const base = unanswered ? unanswered.before : this.#confirmed;
    for (const update of this.#updates) if (base && hasReached(base, update)) this.#drop(update);
    const isHeldBack = unanswered?.isOverdue === true && base?.data !== this.#confirmed?.data;
    const next: LiveState<unknown> = {
      data: this.#withUpdates(base),
      error: this.#error,
      stale: this.#isStale || isHeldBack,
      pending: this.#updates.length > 0,
      workspaceId: this.#workspaceId,
    };
    if (areIdentical(Object.values(next), Object.values(this.state))) return;
    this.state = next;
    // Later, so that a listener finds all results of a message in place, and cannot break the stream by throwing.
    for (const listener of this.listeners) void Promise.resolve().then(listener);
  }

  #withUpdates(base: Confirmed | undefined): unknown {
    const inputs = [base?.data, ...this.#updates];
    if (areIdentical(inputs, this.#inputs)) return this.state.data;
    this.#inputs = inputs;
    if (!base) return undefined;
    let { data } = base;
    for (const update of this.#updates) {
      try {
        data = update.apply(data);
      } catch (cause) {
        this.#drop(update);
        void Promise.reject(new Error("an optimistic update has thrown, and is left out", { cause }));
      }
    }
    return data;
  }
}

/** After a restore the revision may never come, so in the end any stream that was opened after the answer will do. */
function hasReached({ revision, askedAt }: Confirmed, { answer, isOverdue }: OptimisticUpdate): boolean {
  return answer !== undefined && (revision >= answer.revision || (isOverdue && askedAt > answer.at));
}

function revisionOf(answer: ChangeAnswer): bigint {
  const revision = "revision" in answer ? answer.revision : answer.item?.revision;
  if (revision === undefined) throw new TypeError("optimistic needs a change whose answer has a revision or an item");
  return revision;
}

export function areIdentical(one: readonly unknown[], other: readonly unknown[]): boolean {
  return one.length === other.length && one.every((each, index) => each === other[index]);
}

function isSameError(one: Error | undefined, other: Error | undefined): boolean {
  return one?.message === other?.message && reasonOf(one) === reasonOf(other) && codeOf(one) === codeOf(other);
}

/** Returns the old value if the new one equals it, so that a view can tell by identity what has changed. */
function reuse(old: unknown, next: unknown): unknown {
  return areEqual(old, next) ? old : next;
}

function areEqual(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (typeof one !== "object" || typeof other !== "object" || !one || !other) return false;
  if (Array.isArray(one) !== Array.isArray(other)) return false;
  const entries = Object.entries(one);
  const others = other as Record<string, unknown>;
  return entries.length === Object.keys(other).length && entries.every(([key, value]) => areEqual(value, others[key]));
}
