import { create, type MessageInitShape } from "@bufbuild/protobuf";
import { call } from "../call.js";
import type { Caller } from "../caller.js";
import { TenantryError } from "../errors.js";
import { ItemService, LiveResultSchema, type LiveQuery, type LiveResult } from "../messages.js";
import { pin } from "../preferred.js";
import { sleep } from "../signals.js";

const pollIntervalMs = 2000;
const defaultPageSize = 100;
const maxPageSize = 1000;
const tooLarge = "the query reads too many items to be live: narrow it, or add an index";

/** Stands in for Subscribe where fetch cannot stream. Each round yields a whole result for every query. */
export async function* poll(
  caller: Caller,
  requests: () => Pick<LiveQuery, "name" | "query">[],
  signal: AbortSignal,
): AsyncGenerator<LiveResult[], never> {
  const impatient = { ...caller, patienceMs: 0 };
  for (;;) {
    yield await Promise.all(
      requests().map(async ({ name, query }) => {
        try {
          return create(LiveResultSchema, { ...(await ask(impatient, query, signal)), name });
        } catch (error) {
          if (!(error instanceof TenantryError) || error.reason === "TOKEN_INVALID") throw error;
          return create(LiveResultSchema, { name, reason: error.reason, message: error.message });
        }
      }),
    );
    await sleep(pollIntervalMs, signal);
  }
}

async function ask(
  caller: Caller,
  query: LiveQuery["query"],
  signal: AbortSignal,
): Promise<MessageInitShape<typeof LiveResultSchema>> {
  if (query.case !== "items" && query.case !== "count") {
    // Only Subscribe makes sure that a command is read-only. Execute would run any other again and again.
    throw new TenantryError("INVALID_FIELD", "a live command needs a fetch that can stream: give the client one");
  }
  const request = await pin(caller, query.value, signal);
  const workspaceId = request.workspaceId as bigint;
  if (query.case === "count") {
    const count = await call(caller, ItemService.method.countItems, request, { signal });
    if (count.nextPageToken) throw new TenantryError("TOO_LARGE", tooLarge);
    return { workspaceId, revision: count.revision, count };
  }
  const { items, revision, nextPageToken } = await call(caller, ItemService.method.queryItems, request, { signal });
  const isShort = items.length < Math.min(query.value.pageSize || defaultPageSize, maxPageSize);
  if (nextPageToken && isShort) throw new TenantryError("TOO_LARGE", tooLarge);
  return { workspaceId, revision, items, itemIds: items.map(({ id }) => id) };
}
