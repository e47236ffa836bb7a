import { within } from "./signals.js";

const defaultServer = "http://127.0.0.1:7420";
export const probeTimeoutMs = 3000;

/** Where a cluster is. */
export interface ServersConfig {
  /** The URLs of nodes of one cluster. One is used until it fails. The default is http://127.0.0.1:7420. */
  servers?: string | readonly string[];
  /** Makes the requests, in place of the global fetch. */
  fetch?: typeof fetch;
}

/** The nodes of a cluster, and whose turn it is. */
export class Servers {
  readonly urls: readonly string[];
  readonly fetch: typeof fetch;
  /** React Native's own fetch gives an answer only when it has ended. */
  readonly canStream: boolean;
  turn = 0;
  /** Some server has answered at some time. */
  reached = false;

  constructor({ servers = defaultServer, fetch: custom }: ServersConfig) {
    this.urls = [servers].flat().map(baseUrlOf);
    if (this.urls.length === 0) throw new TypeError(`servers is empty: name one, like ${defaultServer}`);
    // A browser's fetch refuses to be called as a method.
    this.fetch = (input, init) => (custom ?? fetch)(input, init);
    this.canStream = typeof ReadableStream !== "undefined" && (custom !== undefined || "body" in Response.prototype);
  }

  urlOf(turn: number): string {
    return this.urls[turn % this.urls.length] ?? defaultServer;
  }

  /** Moves on to the next server, once, however many calls have seen this one fail. */
  passOver(turn: number): void {
    if (this.turn === turn) this.turn++;
  }

  async isAlive(turn: number): Promise<boolean> {
    try {
      // Any answer will do, so a page needs no permission to read it. Cloudflare Workers may refuse these settings.
      const init: RequestInit = typeof document === "undefined" ? {} : { mode: "no-cors", cache: "no-store" };
      const url = `${this.urlOf(turn)}/healthz`;
      return await within(probeTimeoutMs, async (signal) => (await this.fetch(url, { ...init, signal })).status < 500);
    } catch {
      return false;
    }
  }
}

// A pattern checks it, since Safari 16 has no URL.canParse, and React Native's URL cannot take an address apart.
const serverAddress = /^https?:\/\/(\[[\da-f:.]+\]|[^\s/\\?#:@[\]<>^|%]+)(?::(\d+))?(\/[^?#]*)?$/i;

function baseUrlOf(address: string): string {
  const whole = address.includes("://") ? address.trim() : `http://${address.trim()}`;
  if (/:\/\/[^/]*@/.test(whole)) throw new TypeError("the address of a server cannot hold a user or a password");
  const parts = serverAddress.exec(whole);
  if (!parts || Number(parts[2] ?? 0) > 65535) {
    throw new TypeError(`${JSON.stringify(address)} is not the address of a server: write it like ${defaultServer}`);
  }
  return whole.replace(/\/+$/, "");
}
