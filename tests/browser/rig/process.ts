import { spawn, type ChildProcess, type SpawnOptions } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import type { TestContext } from "node:test";

const cleanups = new WeakMap<TestContext, (() => unknown)[]>();

/** Is like t.after, but runs the last first, so that a process ends before its directory goes. */
export function onEnd(t: TestContext, cleanup: () => unknown): void {
  const known = cleanups.get(t);
  if (known) {
    known.unshift(cleanup);
    return;
  }
  const all = [cleanup];
  cleanups.set(t, all);
  t.after(async () => {
    const failures: unknown[] = [];
    for (const each of all)
      await Promise.resolve()
        .then(each)
        .catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  });
}

export function temporaryDirectory(t: TestContext): string {
  const directory = mkdtempSync(join(tmpdir(), "tenantry-test-"));
  onEnd(t, () => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** Returns the full path of the first of these programs that is installed. */
export function findOnPath(...names: string[]): string {
  const directories = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  const found = names.flatMap((name) => directories.map((directory) => join(directory, name))).find(existsSync);
  if (!found) throw new Error(`this test needs ${names.join(" or ")} on the PATH`);
  return found;
}

const running = new Set<ChildProcess>();
// The runner ends a file that has timed out with a signal, and runs no hooks.
process.once("SIGTERM", () => process.exit(1));
process.once("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

/** A program that runs until it is killed, or its test ends. */
export class Child {
  /** All that it has printed. */
  output = "";
  readonly #process: ChildProcess;
  readonly #exited: Promise<unknown>;

  constructor(t: TestContext, program: string, args: string[], options: SpawnOptions = {}) {
    const child = spawn(program, args, options);
    this.#process = child;
    running.add(child);
    this.#exited = new Promise((resolve) => child.once("exit", resolve).once("error", resolve)).then(() =>
      running.delete(child),
    );
    for (const stream of [child.stdout, child.stderr]) {
      stream?.setEncoding("utf8").on("data", (text: string) => (this.output += text));
    }
    onEnd(t, () => this.kill());
  }

  assertRunning(): void {
    if (!running.has(this.#process)) throw new Error(`${this.#process.spawnfile} has exited:\n${this.output}`);
  }

  signal(signal: NodeJS.Signals): void {
    this.#process.kill(signal);
  }

  /** Returns once it has exited. */
  async kill(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    this.signal(signal);
    await this.#exited;
  }
}
