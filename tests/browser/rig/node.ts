import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { TestContext } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { createClient, type Client } from "@tenantry/client";
import { reservePorts } from "./ports.ts";
import { Child, temporaryDirectory } from "./process.ts";
import { eventually } from "./wait.ts";

const run = promisify(execFile);

/** The top folder of the checkout. */
export const root = fileURLToPath(new URL("../../..", import.meta.url));
/** The password of every login that signUp makes. */
export const password = "correct horse";

/** Each program's package, and the arguments with which it serves. The examples are nodes with commands. */
const programs = {
  tenantry: { source: "./cmd/tenantry", verb: ["serve"] },
  bistro: { source: "./examples/bistro", verb: [] },
  helpdesk: { source: "./examples/helpdesk", verb: [] },
};
type Program = keyof typeof programs;

const built: Partial<Record<Program, Promise<string>>> = {};

/** Returns the path of a program. Go leaves one that is current as it is, so only the first test file builds it. */
export function binary(program: Program = "tenantry"): Promise<string> {
  const path = join(root, "node_modules/.cache/tenantry", program);
  const args = ["build", "-buildvcs=false", "-ldflags=-w", "-o", path, programs[program].source];
  return (built[program] ??= run("go", args, { cwd: root }).then(() => path));
}

/** A process of "tenantry serve". Changes to its flags hold from its next start. */
export class TenantryNode {
  readonly url: string;
  readonly clusterAddress: string;
  readonly dataDir: string;
  program: Program = "tenantry";
  #child?: Child;

  private constructor(
    private readonly t: TestContext,
    port: number,
    public flags: string[],
  ) {
    this.url = `http://127.0.0.1:${port}`;
    this.clusterAddress = `127.0.0.1:${port + 1}`;
    this.dataDir = join(temporaryDirectory(t), "data");
  }

  /** Returns a node that has not been started. */
  static async reserve(t: TestContext, flags: string[] = []): Promise<TenantryNode> {
    return new TenantryNode(t, await reservePorts(t), flags);
  }

  get systemToken(): string {
    return readFileSync(join(this.dataDir, "system.token"), "utf8").trim();
  }

  /** Calls this node alone, as System. */
  get system(): Client {
    return createClient({ servers: this.url, token: this.systemToken });
  }

  /** All that it has printed since its last start. */
  get log(): string {
    return this.#child?.output ?? "";
  }

  /** Starts it, or starts it again, and returns once it is ready. */
  async start(): Promise<this> {
    const addresses = ["--listen", new URL(this.url).host, "--cluster-listen", this.clusterAddress];
    const args = [...programs[this.program].verb, "--data", this.dataDir, ...addresses, ...this.flags];
    const child = new Child(this.t, await binary(this.program), args);
    this.#child = child;
    await eventually("the node is ready", () => {
      child.assertRunning();
      return child.output.includes("Tenantry is ready");
    });
    return this;
  }

  async kill(): Promise<void> {
    await this.#child?.kill();
  }

  /** Stops the process, whose connections stay open. */
  freeze(): void {
    this.#child?.signal("SIGSTOP");
  }

  /** Runs the command line against this node as System, and returns what it prints. */
  async command(...args: string[]): Promise<string> {
    const home = temporaryDirectory(this.t);
    const env = { HOME: home, TENANTRY_SERVER: this.url, TENANTRY_TOKEN: this.systemToken };
    return (await run(await binary(), args, { env, cwd: home })).stdout;
  }
}

type Flags = string[] | ((node: TenantryNode) => string[]);

/** Starts a cluster of one. Give a function for flags that need the node's address, as --public-url does. */
export async function startNode(t: TestContext, flags: Flags = []): Promise<TenantryNode> {
  const node = await TenantryNode.reserve(t);
  node.flags = typeof flags === "function" ? flags(node) : flags;
  return node.start();
}

/** Starts three nodes, and returns once any one of them may fail. A function for the flags is given the first node. */
export async function startCluster(t: TestContext, flags: Flags = []) {
  const first = await startNode(t, flags);
  const joining = [
    ...first.flags,
    "--join",
    first.clusterAddress,
    "--cluster-key-file",
    join(first.dataDir, "cluster.key"),
  ];
  const nodes = [first, await startNode(t, joining), await startNode(t, joining)] as const;
  await eventually("every partition has three voters and has settled", async () => {
    const { partitions } = await first.system.getClusterStatus();
    return partitions.every(({ leader, voters, moving }) => leader && voters.length === 3 && !moving);
  });
  return nodes;
}

/** Creates a verified login, and returns a client that calls as it. */
export async function signUp(system: Client, login: string): Promise<Client> {
  await system.createLogin({ login, password, verified: login.includes("@"), wait: true });
  return system.as((await system.issueToken({ login })).token);
}
