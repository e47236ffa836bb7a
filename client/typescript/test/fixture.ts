import assert from "node:assert/strict";
import type { TestContext } from "node:test";
import { TenantryError, type Client, type Reason } from "@tenantry/client";
import { TenantryNode } from "../../../tests/browser/rig.ts";

export * from "../../../tests/browser/rig.ts";

export async function createWorkspace(client: Client, name: string, kind?: string): Promise<bigint> {
  const { child } = await client.createWorkspace({ name, kind, wait: true });
  assert.ok(child?.workspaceId);
  return child.workspaceId;
}

export async function startBistro(t: TestContext): Promise<TenantryNode> {
  const node = await TenantryNode.reserve(t);
  node.program = "bistro";
  return node.start();
}

/** For assert.rejects and assert.throws. */
export function refusal(reason: Reason, message = /./) {
  return (error: unknown) => {
    assert.ok(error instanceof TenantryError, String(error));
    assert.equal(error.reason, reason, error.message);
    assert.match(error.message, message);
    return true;
  };
}

export interface Sent {
  origin: string;
  method: string;
  key: string | null;
}

export type Fault = (send: () => Promise<Response>, signal: AbortSignal) => Promise<Response>;

/** A fetch that notes its requests, and can spoil them. */
export class Wire {
  readonly sent: Sent[] = [];
  readonly #faults = new Map<string, Fault[]>();

  /** The next calls of a method get one fault each. */
  spoil(method: string, ...faults: Fault[]): void {
    this.#faults.set(method, faults);
  }

  callsOf(method: string): Sent[] {
    return this.sent.filter((each) => each.method === method);
  }

  readonly fetch: typeof fetch = (input, init) => {
    const { origin, pathname } = new URL(input as string);
    const method = pathname.split("/").at(-1) ?? "";
    this.sent.push({ origin, method, key: new Headers(init?.headers).get("Idempotency-Key") });
    const send = () => fetch(input, init);
    return this.#faults.get(method)?.shift()?.(send, init?.signal ?? new AbortController().signal) ?? send();
  };
}

/** The server has done its work, and the caller never hears of it. */
export const loseAnswer: Fault = async (send) => {
  await (await send()).arrayBuffer();
  throw new TypeError("fetch failed");
};

export const neverAnswer: Fault = (_, signal) =>
  new Promise((_, reject) => {
    const giveUp = () => reject(signal.reason as Error);
    if (signal.aborted) giveUp();
    signal.addEventListener("abort", giveUp);
  });

/** The connection breaks after so many bytes of the answer. */
export function cutAfter(bytes: number): Fault {
  return async (send) => {
    const response = await send();
    let left = bytes;
    const cut = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, output) {
        output.enqueue(chunk.subarray(0, left));
        if ((left -= chunk.length) <= 0) output.terminate();
      },
    });
    return new Response(response.body?.pipeThrough(cut), response);
  };
}
