import { toJson, type JsonObject } from "@bufbuild/protobuf";
import { ValueSchema } from "@bufbuild/protobuf/wkt";
import { call } from "./call.js";
import type { Caller, CallOptions } from "./caller.js";
import type { Condition, Field, Scalar } from "./conditions.js";
import { ItemService, type CountItemsResponse, type Item } from "./messages.js";
import { pagesOf } from "./pages.js";
import { snapshot } from "./request.js";

/** An item whose data has a type. Only the collection's schema makes sure of that type. */
export type ItemOf<Data = JsonObject> = Omit<Item, "data"> & { data: Data };

interface Filter<Data> {
  /** The preferred workspace unless stated. */
  workspaceId?: bigint;
  collection: string;
  /** All must hold. */
  where?: readonly Condition<Data>[];
  /** Words that an item must all have in the collection's search fields, the last as a prefix. */
  search?: string;
}

/** Asks for items of one collection. */
export interface ItemQuery<Data = JsonObject> extends Filter<Data> {
  /** Any order but $id, the default, and $key needs an index. */
  orderBy?: readonly Field<Data>[];
  descending?: boolean;
  pageSize?: number;
}

/** Asks how many items of one collection there are. */
export interface CountQuery<Data = JsonObject> extends Filter<Data> {
  groupBy?: Field<Data>;
  /** A field whose numbers are added up. */
  sum?: Field<Data>;
}

export interface Count {
  count: number;
  sum: number;
  /** In order of value. */
  groups: { value: Scalar; count: number; sum: number }[];
}

export interface Page {
  /** A page that has spent its budget has one, even if it is short or empty. */
  nextPageToken: string;
  /** The workspace's, when the page was read. */
  revision: bigint;
}

export type ReadOptions = Pick<CallOptions, "signal">;

/** Queries in plain values. Their type parameter is that of an item's data. */
export interface Queries {
  /** Yields all items that a query finds, and fetches a page when it is needed. */
  query<Data = JsonObject>(query: ItemQuery<Data>, options?: ReadOptions): AsyncIterableIterator<ItemOf<Data>>;
  /** Adds up all pages of a count. Each page is of its own revision. */
  count<Data = JsonObject>(query: CountQuery<Data>, options?: ReadOptions): Promise<Count>;
  /** Returns one page of a query. */
  queryItems<Data = JsonObject>(
    query: ItemQuery<Data> & { pageToken?: string },
    options?: ReadOptions,
  ): Promise<Page & { items: ItemOf<Data>[]; scanned: number }>;
  /** Returns one page of a count. */
  countItems<Data = JsonObject>(
    query: CountQuery<Data> & { pageToken?: string },
    options?: ReadOptions,
  ): Promise<Page & Count>;
}

export function queriesOf(caller: Caller): Queries {
  const { queryItems, countItems } = ItemService.method;
  return {
    async *query<Data>(query: ItemQuery<Data>, options?: ReadOptions) {
      for await (const { items } of pagesOf(caller, queryItems, { ...query }, options)) yield* items.map(itemOf<Data>);
    },
    async count(query, options) {
      const pages: Count[] = [];
      for await (const page of pagesOf(caller, countItems, { ...query }, options)) pages.push(countOf(page));
      return addUp(pages);
    },
    async queryItems<Data>(query: ItemQuery<Data>, options?: ReadOptions) {
      const page = await call(caller, queryItems, snapshot(queryItems.input, { ...query }), options);
      return { ...page, items: page.items.map(itemOf<Data>) };
    },
    async countItems(query, options) {
      const page = await call(caller, countItems, snapshot(countItems.input, { ...query }), options);
      return { ...countOf(page), nextPageToken: page.nextPageToken, revision: page.revision };
    },
  };
}

export function itemOf<Data>(item: Item): ItemOf<Data> {
  return { ...item, data: (item.data ?? {}) as Data };
}

export function countOf({ count, sum, groups }: CountItemsResponse): Count {
  return {
    count: Number(count),
    sum,
    groups: groups.map(({ value, count, sum }) => ({
      value: value ? (toJson(ValueSchema, value) as Scalar) : null,
      count: Number(count),
      sum,
    })),
  };
}

function addUp(pages: Count[]): Count {
  const groups = new Map<Scalar, Count["groups"][number]>();
  for (const { value, count, sum } of pages.flatMap((page) => page.groups)) {
    const before = groups.get(value) ?? { count: 0, sum: 0 };
    groups.set(value, { value, count: before.count + count, sum: before.sum + sum });
  }
  return {
    count: pages.reduce((total, { count }) => total + count, 0),
    sum: pages.reduce((total, { sum }) => total + sum, 0),
    groups: [...groups.values()].sort((one, other) => compare(one.value, other.value)),
  };
}

/** Orders values as the server does: null, false, true, numbers, and then strings by code point. */
function compare(one: Scalar, other: Scalar): number {
  if (typeof one !== "string" || typeof other !== "string") {
    const rankOf = (value: Scalar) => ["object", "boolean", "number", "string"].indexOf(typeof value);
    return rankOf(one) - rankOf(other) || Number(one) - Number(other);
  }
  let at = 0;
  while (at < one.length && one[at] === other[at]) at++;
  return (one.codePointAt(at) ?? -1) - (other.codePointAt(at) ?? -1);
}
