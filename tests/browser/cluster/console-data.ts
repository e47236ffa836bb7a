import assert from "node:assert/strict";
import type { TestContext } from "node:test";
import { Role } from "@tenantry/client/messages";
import { eventually, listen, password, signUp, type TenantryNode } from "../rig.ts";

export const hostile = `<script>alert(1)</script><img src=x onerror="alert(2)">`;

/** Gives every page of the console something to show. */
export async function fill(t: TestContext, { system }: TenantryNode) {
  const plans = {
    name: "plans",
    schema: { type: "object" },
    indexes: [{ fields: ["quarters", "$createdAt"] }],
    search: ["$name"],
    read: [{ level: 16 }, { level: 8, callerIn: "$createdById" }],
  };
  await system.putApp({
    app: {
      name: "default",
      displayName: "Acme Cloud",
      permissions: [{ name: "invoices:send", level: 112 }],
      kinds: [{ name: "acme.Company", collections: [plans] }],
    },
  });
  const url = await listen(t, (_, response) => response.end());
  await system.putWebhook({ app: "default", webhook: { name: "billing", url } });

  const ann = await signUp(system, "ann@example.com");
  await system.signIn({ login: "ann@example.com", password, remember: true });
  const create = async (name: string, parentId?: bigint, kind?: string) => {
    const { child } = await ann.createWorkspace({ name, parentId, kind, wait: true });
    assert.ok(child?.workspaceId);
    return child.workspaceId;
  };
  const workspaceId = await create("Acme", undefined, "acme.Company");
  const hostileId = await create(hostile, workspaceId);
  for (const name of ["Engineering", "Sales"]) await create(name, workspaceId);

  for (const [login, role] of [["bob@example.com", Role.ADMIN], ["carl@example.com", Role.READ]] as const) {
    await signUp(system, login);
    await system.addMember({ workspaceId, login, role });
  }
  for (const name of ["Finance", hostile]) await ann.createGroup({ workspaceId, name });
  await ann.addGroupMember({ workspaceId, group: "Finance", login: "bob@example.com" });
  await ann.setGrant({
    workspaceId,
    grant: { grantee: { case: "login", value: "carl@example.com" }, level: 16, deny: true, reason: hostile },
  });
  await ann.createApiKey({ workspaceId, name: "Deploys", level: 64, permissions: ["invoices:send"] });
  await ann.createItem({ workspaceId, name: "Roadmap", collection: "plans", key: "2027", data: { quarters: 4 } });
  await ann.createItem({ workspaceId, name: hostile, description: hostile, data: { [hostile]: "x".repeat(400) } });
  await ann.createInvite({ workspaceId, login: "dora@example.com", role: Role.READ });
  await eventually("the mail has left", async () => (await system.getClusterStatus()).pendingMails === 0n);
  return { ann, acme: workspaceId, hostileId, bare: await create("Bare") };
}
