import type { DescMessage, DescMethodUnary, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { call } from "./call.js";
import type { Caller, CallOptions } from "./caller.js";
import { ItemService } from "./messages.js";
import { descriptors, type Descriptors } from "./methods.js";
import { pin } from "./preferred.js";
import { snapshot, type Fields } from "./request.js";

/** Each iterator's method, and the field of its response that holds the records. */
export const lists = {
  actors: ["listActors", "actors"],
  apiKeys: ["listApiKeys", "apiKeys"],
  children: ["listChildWorkspaces", "children"],
  events: ["listEvents", "events"],
  grants: ["listGrants", "grants"],
  groups: ["listGroups", "groups"],
  invites: ["listInvites", "invites"],
  items: ["listItems", "items"],
  joined: ["listJoinedWorkspaces", "joined"],
  logins: ["listLogins", "logins"],
  members: ["listMembers", "subjects"],
  myInvites: ["listMyInvites", "invites"],
  sessions: ["listSessions", "sessions"],
  webhooks: ["listWebhooks", "webhooks"],
  workspaces: ["listWorkspaces", "workspaces"],
} as const;

type Lists = typeof lists;
type MethodOf<Name extends keyof Lists> = Descriptors[Lists[Name][0]];
type RecordOf<Name extends keyof Lists> =
  MessageShape<MethodOf<Name>["output"]> extends Record<Lists[Name][1], (infer Each)[]> ? Each : never;

/** For each paged list, an iterator over its records that fetches a page when it is needed. */
export type Iterators = {
  [Name in keyof Lists]: (
    request?: MessageInitShape<MethodOf<Name>["input"]>,
    options?: Pick<CallOptions, "signal">,
  ) => AsyncIterableIterator<RecordOf<Name>>;
};

export function iteratorsOf(caller: Caller): Iterators {
  const iterators: Fields = {};
  for (const [name, [method, field]] of Object.entries(lists)) {
    iterators[name] = (request: Fields = {}, options: CallOptions = {}) =>
      recordsOf(caller, descriptors[method], field, request, options);
  }
  return iterators as Iterators;
}

async function* recordsOf(caller: Caller, method: DescMethodUnary, field: string, first: Fields, options: CallOptions) {
  for await (const page of pagesOf(caller, method, first, options)) yield* (page as Fields)[field] as unknown[];
}

/** Yields pages until one has no token. An empty page need not be the last. */
export async function* pagesOf<Response extends DescMessage>(
  caller: Caller,
  method: DescMethodUnary<DescMessage, Response>,
  first: Fields,
  options: CallOptions = {},
): AsyncGenerator<MessageShape<Response>, void> {
  let request = snapshot(method.input, first);
  if (method.parent === ItemService) request = await pin(caller, request, options.signal);
  do {
    const page = await call(caller, method, request, options);
    yield page;
    request = { ...request, pageToken: (page as Fields).nextPageToken };
  } while (request.pageToken);
}

/** Gathers what an iterator yields. */
export async function collect<Each>(records: AsyncIterable<Each>): Promise<Each[]> {
  const all: Each[] = [];
  for await (const record of records) all.push(record);
  return all;
}
