import { create, toJson, type DescMessage, type JsonObject } from "@bufbuild/protobuf";
import { TenantryError } from "../errors.js";
import {
  CountItemsRequestSchema,
  ExecuteRequestSchema,
  ItemSchema,
  QueryItemsRequestSchema,
  type LiveQuery,
} from "../messages.js";
import type { Count, CountQuery, ItemOf, ItemQuery } from "../queries.js";
import { snapshot } from "../request.js";
import { loading, type ChangeAnswer, type LiveState } from "./shared.js";
import type { LiveStore } from "./store.js";

/** A query that is kept current while it has subscribers. Making one starts nothing. */
export interface Live<Value> {
  /** The same for equal queries, which share their state within one client. */
  readonly key: string;
  readonly state: () => LiveState<Value>;
  /** Tells the state: soon, and after each change, until the returned function is called. */
  readonly subscribe: (listener: (state: LiveState<Value>) => void) => () => void;
  /**
   * Shows a change that has just been sent, until it fails or a result has it, and settles as the change does.
   * The update may be called many times, and must return new data without changing the old.
   */
  readonly optimistic: <Answer extends ChangeAnswer>(
    change: Promise<Answer>,
    update: (data: Value) => Value,
  ) => Promise<Answer>;
}

/** Asks for the result of a read-only command. */
export interface CommandQuery {
  /** The preferred workspace unless stated. */
  workspaceId?: bigint;
  command: string;
  args?: JsonObject;
}

/** All live queries of a client share one stream, which outlasts outages and renewals. */
export interface LiveQueries {
  /** The first page of a query. An item that has not changed stays the same object. */
  liveItems<Data = JsonObject>(query: ItemQuery<Data>): Live<readonly ItemOf<Data>[]>;
  liveCount<Data = JsonObject>(query: CountQuery<Data>): Live<Count>;
  liveCommand<Result = JsonObject>(query: CommandQuery): Live<Result>;
}

export function liveQueriesOf(store: LiveStore): LiveQueries {
  return {
    liveItems: (query) => liveOf(store, "items", QueryItemsRequestSchema, query),
    liveCount: (query) => liveOf(store, "count", CountItemsRequestSchema, query),
    liveCommand: (query) => liveOf(store, "command", ExecuteRequestSchema, query),
  };
}

let drafts = 0n;

/** Makes an item to show until the server has created the real one. Its id is negative, and no other draft has it. */
export function draftItem<Data = JsonObject>(
  fields: Partial<Pick<ItemOf, "name" | "description" | "collection" | "key" | "workspaceId">> & { data: Data },
): ItemOf<Data> {
  const { data, ...others } = fields;
  return { ...create(ItemSchema, others), id: --drafts, data };
}

function liveOf<Value>(
  store: LiveStore,
  kind: NonNullable<LiveQuery["query"]["case"]>,
  schema: DescMessage,
  written: object,
): Live<Value> {
  let request: LiveQuery["query"];
  let key: string;
  try {
    const value = snapshot(schema, { ...written });
    request = { case: kind, value } as LiveQuery["query"];
    key = JSON.stringify([kind, toJson(schema, create(schema, value))], canonical);
  } catch (error) {
    // A query is often made while rendering, from what a user has typed. So this is a refusal like the server's.
    if (!(error instanceof TenantryError)) throw error;
    return constant<Value>(error.message, { ...loading, error });
  }
  const state = () => (store.find(key)?.state ?? loading) as LiveState<Value>;
  return {
    key,
    state,
    subscribe: subscriberOf(state, (tell) => store.subscribe(key, request, tell)),
    optimistic: (change, update) => store.find(key)?.optimistic(change, (data) => update(data as Value)) ?? change,
  };
}

/** Returns a query that asks no server. */
export function constant<Value>(key: string, fixed: LiveState<Value>): Live<Value> {
  const state = () => fixed;
  return { key, state, subscribe: subscriberOf(state), optimistic: (change) => change };
}

function subscriberOf<Value>(
  state: Live<Value>["state"],
  follow?: (tell: () => void) => () => void,
): Live<Value>["subscribe"] {
  return (listener) => {
    let told: LiveState<Value> | undefined;
    let isStopped = false;
    const tell = () => {
      if (isStopped || told === state()) return;
      told = state();
      listener(told);
    };
    const stop = follow?.(tell);
    void Promise.resolve().then(tell);
    return () => {
      isStopped = true;
      stop?.();
    };
  };
}

/** Sorts the keys of objects. It refuses what is not Unicode, for which the server would refuse the whole stream. */
function canonical(key: string, value: unknown): unknown {
  if ([key, value].some((text) => typeof text === "string" && /[\ud800-\udfff]/u.test(text))) {
    throw new TenantryError("INVALID_FIELD", "the query has a text with half of a surrogate pair");
  }
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1)));
}
