import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { root, startBistro, startNode, temporaryDirectory } from "./fixture.ts";

const listExports = `
for (const path of ["@tenantry/client", "@tenantry/client/verify"]) console.log(...Object.keys(await import(path)));`;

const commonJsProgram = `
import { createClient } from "@tenantry/client";
import { Role } from "@tenantry/client/messages";
import { verifyWebhook } from "@tenantry/client/verify";
console.log(typeof createClient().getItem, Role[Role.READ], typeof verifyWebhook);`;

const listHooks = `
import * as hooks from "@tenantry/client/react";
console.log(...Object.keys(hooks).filter((name) => name !== "default"));`;

// What the manual's snippets about queries take for granted.
const snippetContext = `
import { draftItem, type Client } from "@tenantry/client";
declare const tenantry: Client, workspaceId: bigint, itemId: bigint;
`;

test("the package installs outside the checkout, where the manual's program compiles and runs", async (t) => {
  const project = temporaryDirectory(t);
  const run = async (cwd: string, program: string, ...args: string[]) =>
    (await promisify(execFile)(program, args, { cwd })).stdout;

  await run(root, "npm", "run", "pack", "--", "--pack-destination", project);
  const [archive = ""] = readdirSync(project);
  writeFileSync(join(project, "package.json"), '{"type": "module"}');
  await run(
    project,
    "npm",
    "install",
    "--prefer-offline",
    "--ignore-scripts",
    "--no-audit",
    "--no-fund",
    `./${archive}`,
  );
  assert.deepEqual(readdirSync(join(project, "node_modules/@tenantry/client")).sort(), [
    "README.md",
    "dist",
    "package.json",
  ]);

  const node = await startNode(t);
  const manual = readFileSync(join(root, "docs/typescript.md"), "utf8");
  const program = /```ts\n(.*?)```/s.exec(manual)?.[1] ?? "";
  writeFileSync(join(project, "main.ts"), program.replace("http://127.0.0.1:7420", node.url));
  await run(
    project,
    join(root, "node_modules/.bin/tsc"),
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "main.ts",
  );
  assert.equal(await run(project, process.execPath, "main.js"), "NAME_TAKEN\nPlan\nitem-creation\n");

  writeFileSync(join(project, "old.cts"), commonJsProgram);
  writeFileSync(join(project, "hooks.cts"), listHooks);
  await run(project, join(root, "node_modules/.bin/tsc"), "--strict", "--module", "node16", "old.cts", "hooks.cts");
  assert.equal(await run(project, process.execPath, "old.cjs"), "function READ function\n");

  // What is listed here is public for good.
  assert.equal(
    await run(project, process.execPath, "--input-type=module", "--eval", listExports),
    "TenantryError UnreachableError codeOf collect createClient createSession draftItem reasonOf withTypes\n" +
      "createTokenVerifier verifyWebhook\n",
  );

  // React is optional, so it has not been installed until now.
  for (const name of ["react", "@types"]) {
    symlinkSync(join(root, "node_modules", name), join(project, "node_modules", name));
  }
  assert.equal(
    await run(project, process.execPath, "hooks.cjs"),
    "useLiveCommand useLiveCount useLiveItems useUser\n",
  );

  const sections = manual.slice(manual.indexOf("## Queries"), manual.indexOf("## Watching"));
  const snippets = [...sections.matchAll(/```tsx?\n(.*?)```/gs)].map((match) => match[1]);
  assert.equal(snippets.length, 5);
  writeFileSync(join(project, "app.ts"), await (await startBistro(t)).command("app", "types"));
  writeFileSync(join(project, "snippets.tsx"), snippetContext + snippets.join(""));
  const flags = ["--strict", "--module", "nodenext", "--jsx", "react-jsx", "--skipLibCheck", "--noEmit"];
  await run(project, join(root, "node_modules/.bin/tsc"), ...flags, "snippets.tsx");
});
