import { create, type MessageInitShape } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import { Attempt } from "./attempt.js";
import { call } from "./call.js";
import { headersOf, tokenOf, type Caller, type CallOptions } from "./caller.js";
import {
  ExportCountsSchema,
  ExportWorkspaceRequestSchema,
  ImportWorkspaceRequestSchema,
  WorkspaceService,
  type ExportCounts,
  type ImportWorkspaceResponse,
} from "./messages.js";
import { snapshot, type Fields } from "./request.js";
import { Retries } from "./retries.js";
import { abortable, throwIfAborted, within } from "./signals.js";

// A server that has begun a file, and then sends nothing for this long, has gone.
const exportSilenceMs = 60_000;
// A call of an import ends with the line that reaches this size.
const chunkBytes = 128 << 10;
// This leaves room for more than a line may have, so the server refuses what is cut here, and names the line.
const longestChunkBytes = chunkBytes + (513 << 10);
// An import that is given up waits this long to say so.
const abandonMs = 2000;
const lineFeed = 10;

/** What an export or an import can take beside its request. */
export interface TransferOptions extends Pick<CallOptions, "signal"> {
  /** Is told what has been written or read so far. */
  onProgress?: (counts: ExportCounts) => void;
}

type ExportRequest = MessageInitShape<typeof ExportWorkspaceRequestSchema>;

/** Where an import goes. */
export interface ImportTarget {
  /** The login that becomes the root. */
  root: string;
  /** The name in the file unless stated. */
  name?: string;
  /** The root's profile unless stated. */
  parentId?: bigint;
  app?: string;
}

/** Takes one workspace out as a file of JSON lines, and puts it back. */
export interface Exports {
  /** Writes the file to a stream, and returns what it holds. It closes the stream, or aborts it after a failure. */
  exportTo(request: ExportRequest, to: WritableStream<Uint8Array>, options?: TransferOptions): Promise<ExportCounts>;
  /** Gathers the whole file. */
  exportBlob(request: ExportRequest, options?: TransferOptions): Promise<{ blob: Blob; counts: ExportCounts }>;
  /**
   * Makes a new workspace of a file in UTF-8. System only. The answer has the missing logins and the dropped grants of
   * the whole file.
   */
  importFrom(
    target: ImportTarget,
    from: Blob | ReadableStream<Uint8Array>,
    options?: TransferOptions,
  ): Promise<ImportWorkspaceResponse>;
}

export function exportsOf(caller: Caller): Exports {
  return {
    async exportTo(request, to, options = {}) {
      const writer = to.getWriter();
      try {
        const counts = await download(caller, request, (chunk) => writer.write(chunk), options);
        await writer.close();
        return counts;
      } catch (error) {
        writer.abort(error).catch(() => undefined); // Not awaited, since it waits for a write that may be stuck.
        throw error;
      }
    },
    async exportBlob(request, options = {}) {
      const parts: Blob[] = []; // A browser can keep these on disk.
      const keep = (chunk: Uint8Array) => void parts.push(new Blob([chunk as Uint8Array<ArrayBuffer>]));
      const counts = await download(caller, request, keep, options);
      return { blob: new Blob(parts, { type: "application/jsonl" }), counts };
    },
    async importFrom(target, from, options = {}) {
      const reader = ("getReader" in from ? from : from.stream()).getReader();
      try {
        return await upload(caller, { ...target }, reader, options);
      } finally {
        reader.cancel().catch(() => undefined); // It fails if the stream has, which has been thrown already.
      }
    },
  };
}

async function download(
  caller: Caller,
  written: Fields,
  take: (chunk: Uint8Array) => Promise<void> | undefined,
  { signal, onProgress }: TransferOptions,
): Promise<ExportCounts> {
  if (!caller.servers.canStream) throw new Error("an export needs a fetch that can stream: give the client one");
  let counts = create(ExportCountsSchema);
  for await (const next of responsesOf(caller, snapshot(ExportWorkspaceRequestSchema, written), signal)) {
    await abortable(Promise.resolve(take(next.chunk)), signal);
    counts = next.counts ?? counts;
    onProgress?.(counts);
  }
  return counts;
}

/** Tries again only while nothing has come, since an export cannot be resumed. */
async function* responsesOf(caller: Caller, request: Fields, signal?: AbortSignal) {
  const retries = new Retries(caller, signal, await tokenOf(caller, signal));
  for (let hasBegun = false; ;) {
    const headers = headersOf(retries.token);
    const attempt = new Attempt(caller.servers, signal);
    try {
      const service = createClient(WorkspaceService, attempt.transport);
      attempt.startTimer();
      for await (const next of service.exportWorkspace(request, { headers, signal: attempt.signal })) {
        attempt.stopTimer(); // The writer may take its time.
        hasBegun = true;
        yield next;
        attempt.startTimer(exportSilenceMs);
      }
      return;
    } catch (thrown) {
      attempt.end();
      if (hasBegun) {
        throwIfAborted(signal);
        throw attempt.explain(thrown);
      }
      await retries.pause(attempt, thrown);
    } finally {
      attempt.end();
    }
  }
}

async function upload(
  caller: Caller,
  target: Fields,
  reader: ReadableStreamDefaultReader<Uint8Array>,
  { signal, onProgress }: TransferOptions,
): Promise<ImportWorkspaceResponse> {
  const { importWorkspace } = WorkspaceService.method;
  const missing = new Set<string>();
  let droppedGrants = 0;
  let request = snapshot(ImportWorkspaceRequestSchema, target);
  async function giveUp(error: unknown): Promise<never> {
    if (request.importToken) {
      const last = { ...request, abandon: true };
      await within(abandonMs, (signal) => call(caller, importWorkspace, last, { signal })).catch(() => undefined);
    }
    throw error;
  }
  for (let held: Uint8Array = new Uint8Array(); ;) {
    const end = endOfChunk(held);
    const more = end ? undefined : await abortable(reader.read(), signal).catch(giveUp);
    if (more?.value) {
      held = concat(held, more.value);
      continue;
    }
    const chunk = { lines: held.subarray(0, end), isLast: end === undefined };
    const answer = await call(caller, importWorkspace, { ...request, ...chunk }, { signal }).catch((error: unknown) => {
      if (signal?.aborted) return giveUp(error);
      throw error;
    });
    for (const login of answer.missingLogins) missing.add(login);
    droppedGrants += answer.droppedGrants;
    if (answer.counts) onProgress?.(answer.counts);
    if (chunk.isLast) return { ...answer, missingLogins: [...missing].sort(), droppedGrants };
    held = held.subarray(end);
    request = { importToken: answer.importToken };
  }
}

/** Returns undefined if the bytes are too few to tell. */
function endOfChunk(bytes: Uint8Array): number | undefined {
  const lineEnd = bytes.subarray(0, longestChunkBytes).indexOf(lineFeed, chunkBytes - 1);
  if (lineEnd >= 0) return lineEnd + 1;
  return bytes.length >= longestChunkBytes ? longestChunkBytes : undefined;
}

function concat(first: Uint8Array, second: Uint8Array): Uint8Array {
  const both = new Uint8Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}
