import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer as createHttpServer, type RequestListener } from "node:http";
import { createServer, type AddressInfo, type Server } from "node:net";
import type { TestContext } from "node:test";
import { onEnd } from "./process.ts";

// The same blocks as those of the Go tests, from below the range that the kernel hands out.
const firstPort = 10_000;
const blockSize = 4;
const blockCount = 5000;

/** Returns the first of three ports that no other test uses until this one ends. */
export async function reservePorts(t: TestContext): Promise<number> {
  for (let tries = 0; tries < blockCount; tries++) {
    const base = firstPort + blockSize * randomInt(blockCount);
    const [claim, ...probes] = await Promise.all([0, 1, 2, 3].map((offset) => bind(base + offset)));
    onEnd(t, () => claim?.close());
    for (const probe of probes) if (probe) await once(probe.close(), "close");
    if (claim && probes.every(Boolean)) return base + 1;
  }
  throw new Error("no ports are free");
}

async function bind(port: number): Promise<Server | undefined> {
  const server = createServer().listen(port, "127.0.0.1");
  return once(server, "listening").then(
    () => server,
    () => undefined,
  );
}

/** Serves HTTP on loopback, and returns the origin. */
export async function listen(t: TestContext, handler: RequestListener): Promise<string> {
  const server = createHttpServer(handler).listen(0, "127.0.0.1");
  onEnd(t, () => server.close().closeAllConnections());
  await once(server, "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
