import type { TestContext } from "node:test";
import { createClient, type Client, type ItemOf, type Live, type LiveState } from "@tenantry/client";
import { createWorkspace, eventually, onEnd, signUp, Wire, type TenantryNode } from "./fixture.ts";

export const collection = "tickets";

export interface Ticket {
  status: "open" | "closed";
  priority?: number;
  tags?: string[];
  customer?: { city: string };
}

/** Declares a help desk, and returns a function that gives each test a workspace and a client of its own. */
export async function openDesk(...nodes: [TenantryNode, ...TenantryNode[]]) {
  const { system } = nodes[0];
  const kind = "desk.Project";
  const tickets = { name: collection, indexes: [{ fields: ["status", "priority"] }], search: ["$name"] };
  await system.putApp({ app: { name: "default", kinds: [{ name: kind, collections: [tickets] }] } });
  const token = await (await signUp(system, "ann")).token();
  const servers = nodes.map(({ url }) => url);
  let projects = 0;
  return async () => {
    const wire = new Wire();
    const ann = createClient({ servers, token, fetch: wire.fetch });
    const workspaceId = await createWorkspace(ann, `Project ${++projects}`, kind);
    async function add(name: string, data: Partial<Ticket> = {}, client: Client = ann) {
      return client.createItem({ workspaceId, collection, name, data: { status: "open", ...data } });
    }
    return { ann, wire, workspaceId, add, all: { workspaceId, collection } };
  };
}

/** Subscribes until the test ends, and notes each state. */
export function observe<Value>(t: TestContext, live: Live<Value>) {
  const states: LiveState<Value>[] = [];
  const stop = live.subscribe((state) => states.push(state));
  onEnd(t, stop);
  const until = (what: string, holds: (state: LiveState<Value>) => unknown) =>
    eventually(what, () => states.slice(-1).find(holds));
  return { ...live, states, stop, until };
}

type Items = readonly ItemOf<unknown>[];

export const namesOf = ({ data }: LiveState<Items>) => data?.map(({ name }) => name).join();

/** Waits until a list is current, and has these names. */
export function shows<Value extends Items>(observed: ReturnType<typeof observe<Value>>, names: string) {
  const holds = (state: LiveState<Items>) => namesOf(state) === names && !state.stale && !state.pending;
  return observed.until(`the list is "${names}"`, holds);
}
