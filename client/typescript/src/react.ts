"use client";

import type { JsonObject } from "@bufbuild/protobuf";
import { useEffect, useMemo, useState, useSyncExternalStore } from "react";
import type { Client } from "./client.js";
import { constant, type CommandQuery, type Live } from "./live/live.js";
import { loading, type LiveState } from "./live/shared.js";
import type { Count, CountQuery, ItemOf, ItemQuery } from "./queries.js";
import type { Session, User } from "./session.js";

/** What a hook returns: a live query's state, and the way to show a change at once. */
export type LiveHookResult<Value> = LiveState<Value> & Pick<Live<Value>, "optimistic">;

/** Keeps the first page of a query current. The query need not be memoized, and undefined asks for nothing. */
export function useLiveItems<Data = JsonObject>(
  client: Client,
  query: ItemQuery<Data> | undefined,
): LiveHookResult<readonly ItemOf<Data>[]> {
  return useLive(client, query && client.liveItems<Data>(query));
}

/** Keeps a count current. */
export function useLiveCount<Data = JsonObject>(
  client: Client,
  query: CountQuery<Data> | undefined,
): LiveHookResult<Count> {
  return useLive(client, query && client.liveCount<Data>(query));
}

/** Keeps the result of a read-only command current. */
export function useLiveCommand<Result = JsonObject>(
  client: Client,
  query: CommandQuery | undefined,
): LiveHookResult<Result> {
  return useLive(client, query && client.liveCommand<Result>(query));
}

/** Tells who is signed in. It is loading on a server, and until the session's store has been read. */
export function useUser(session: Session): { user: User | undefined; loading: boolean } {
  const [told, setTold] = useState<{ session: Session; user: User | undefined }>();
  useEffect(() => session.subscribe((user) => setTold({ session, user })), [session]);
  return told?.session === session ? { user: told.user, loading: false } : { user: undefined, loading: true };
}

function useLive<Value>(client: Client, latest = constant<Value>("", loading)): LiveHookResult<Value> {
  const live = useMemo(() => latest, [client, latest.key]);
  const state = useSyncExternalStore(live.subscribe, live.state, () => loading);
  return useMemo(() => ({ ...state, optimistic: live.optimistic }), [state, live]);
}
