"use client";

import type { JsonObject } from "@bufbuild/protobuf";
import { useEffect, useMemo, useState, useSyncExternalStore } from "react";
import type { Client } from "./client.js";
import { constant, type CommandQuery, type Live } from "./live/live.js";
import { loading, type LiveState } from "./live/shared.js";
import type { Count, CountQuery, ItemOf, ItemQuery } from "./queries.js";
import type { Session, User } from "./session.js";
import type {
  AppTypes,
  CollectionName,
  DataOf,
  ReadOnlyCommandName,
  ResultOf,
  TypedClient,
  TypedCommand,
  TypedCountQuery,
  TypedItemQuery,
} from "./typed.js";

/** What a hook returns: a live query's state, and the way to show a change at once. */
export type LiveHookResult<Value> = LiveState<Value> & Pick<Live<Value>, "optimistic">;

/** So that a query which a typed client's hook refuses cannot pass as an untyped one. */
type UntypedClient = Client & { untyped?: never };

/** Keeps the first page of a query current. The query need not be memoized, and undefined asks for nothing. */
export function useLiveItems<App extends AppTypes, Name extends CollectionName<App>>(
  client: TypedClient<App>,
  query: TypedItemQuery<App, Name> | undefined,
): LiveHookResult<readonly ItemOf<DataOf<App, Name>>[]>;
export function useLiveItems<Data = JsonObject>(
  client: UntypedClient,
  query: ItemQuery<Data> | undefined,
): LiveHookResult<readonly ItemOf<Data>[]>;
export function useLiveItems(client: object, query: object | undefined): unknown {
  return useLive(client, (untyped) => query && untyped.liveItems(query as ItemQuery));
}

/** Keeps a count current. */
export function useLiveCount<App extends AppTypes, Name extends CollectionName<App>>(
  client: TypedClient<App>,
  query: TypedCountQuery<App, Name> | undefined,
): LiveHookResult<Count>;
export function useLiveCount<Data = JsonObject>(
  client: UntypedClient,
  query: CountQuery<Data> | undefined,
): LiveHookResult<Count>;
export function useLiveCount(client: object, query: object | undefined): unknown {
  return useLive(client, (untyped) => query && untyped.liveCount(query as CountQuery));
}

/** Keeps the result of a read-only command current. */
export function useLiveCommand<App extends AppTypes, Name extends ReadOnlyCommandName<App>>(
  client: TypedClient<App>,
  query: TypedCommand<App, Name> | undefined,
): LiveHookResult<ResultOf<App, Name>>;
export function useLiveCommand<Result = JsonObject>(
  client: UntypedClient,
  query: CommandQuery | undefined,
): LiveHookResult<Result>;
export function useLiveCommand(client: object, query: object | undefined): unknown {
  return useLive(client, (untyped) => query && untyped.liveCommand(query as CommandQuery));
}

/** Tells who is signed in. It is loading on a server, and until the session's store has been read. */
export function useUser(session: Session): { user: User | undefined; loading: boolean } {
  const [told, setTold] = useState<{ session: Session; user: User | undefined }>();
  useEffect(() => session.subscribe((user) => setTold({ session, user })), [session]);
  return told?.session === session ? { user: told.user, loading: false } : { user: undefined, loading: true };
}

function useLive<Value>(given: object, make: (client: Client) => Live<Value> | undefined): LiveHookResult<Value> {
  const client = ("untyped" in given ? given.untyped : given) as Client;
  const latest = make(client) ?? constant<Value>("", loading);
  const live = useMemo(() => latest, [client, latest.key]);
  const state = useSyncExternalStore(live.subscribe, live.state, () => loading);
  return useMemo(() => ({ ...state, optimistic: live.optimistic }), [state, live]);
}
