import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import type { JsonObject } from "@bufbuild/protobuf";
import { codeOf, withTypes, type AppTypes } from "@tenantry/client";
import { observe } from "./desk.ts";
import { createWorkspace, root, signUp, startBistro, temporaryDirectory } from "./fixture.ts";

const odd = '"; }; \\ ${x} */ \u2028 \u202e';

function kindWith(name: string, properties: JsonObject) {
  const notes = { name: "notes", schema: { type: "object", required: Object.keys(properties), properties } };
  return { name, collections: [notes], guardedCollections: ["loose"] };
}

test("an app's types", async (t) => {
  const node = await startBistro(t);

  await t.test("let the right calls compile, and no wrong one", async () => {
    const { app } = await node.system.getApp();
    const description = "*/ oops\n@ts-expect-error";
    const shared = { text: { type: "string", description }, extra: {}, [odd]: { enum: [odd] } };
    const added = [kindWith("a.One", { ...shared, one: { type: "number" } }), kindWith("a.Two", shared)];
    const { kinds = [], permissions } = app ?? {};
    await node.system.putApp({ app: { name: "default", permissions, kinds: [...kinds, ...added] } });
    const types = await node.command("app", "types");
    await node.system.putApp({ app: { name: "default", permissions, kinds: [...added.reverse(), ...kinds] } });
    assert.equal(await node.command("app", "types"), types);
    assert.doesNotMatch(types, /[\u2028\u202e]/);

    const project = temporaryDirectory(t);
    writeFileSync(join(project, "app.ts"), types);
    writeFileSync(join(project, "one.ts"), await node.command("app", "types", "--kind", "a.One"));
    copyFileSync(join(root, "client/typescript/test/typed-calls.txt"), join(project, "calls.ts"));
    symlinkSync(join(root, "node_modules"), join(project, "node_modules"));
    writeFileSync(join(project, "package.json"), '{"type": "module"}');
    const config = { extends: join(root, "tsconfig.json"), compilerOptions: { types: [], rootDir: "/" } };
    writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ ...config, include: ["*.ts"] }));
    const compiled = spawnSync(join(root, "node_modules/.bin/tsc"), { cwd: project, encoding: "utf8" });
    assert.equal(compiled.stdout + compiled.stderr, "");
    assert.equal(compiled.status, 0);
  });

  await t.test("change no call, and a refusal has its code", async (t) => {
    interface App extends AppTypes {
      commands: Record<string, { args: object; result: object; readOnly: true }>;
    }
    const token = await (await signUp(node.system, "ann")).token();
    const ann = withTypes<App>(node.system).as(token);
    const workspaceId = await createWorkspace(ann.untyped, "Luigi's", "bistro.Restaurant");
    const args = { day: "2099-03-25", table: 1, guest: "Bob" };
    const reserve = { workspaceId, command: "bistro.Reserve", args };
    assert.deepEqual((await ann.execute(reserve)).result, args);
    assert.equal((await ann.count({ workspaceId, collection: "reservations" })).count, 1);
    assert.equal(await ann.execute(reserve).catch(codeOf), "table-taken");
    assert.equal(await ann.execute({ ...reserve, args: { ...args, guest: "" } }).catch(codeOf), undefined);

    const evening = observe(t, ann.liveCommand({ workspaceId, command: "bistro.Evening", args: { day: "soon" } }));
    assert.equal(codeOf((await evening.until("it is refused", ({ error }) => error)).error), "bad-day");

    const refused = node.command("command", "run", "bistro.Evening", "-w", String(workspaceId), "--json");
    const { stdout } = (await refused.catch((error: unknown) => error)) as { stdout: string };
    const message = "a day looks like 2099-03-25";
    assert.deepEqual(JSON.parse(stdout), { reason: "COMMAND_REFUSED", code: "bad-day", message });
  });
});
