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
  turn = 0;
  /** Some server has answered at some time. */
  reached = false;

  constructor({ servers = defaultServer, fetch: custom }: ServersConfig) {
    this.urls = [servers].flat().map(baseUrlOf);
    if (this.urls.length === 0) throw new TypeError(`servers is empty: name one, like ${defaultServer}`);
    // A browser's fetch refuses to be called as a method.
    this.fetch = (input, init) => (custom ?? fetch)(input, init);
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
      // Any answer will do, so a page needs no permission to read it.
      const init = { mode: "no-cors", cache: "no-store", signal: AbortSignal.timeout(probeTimeoutMs) } as const;
      const response = await this.fetch(`${this.urlOf(turn)}/healthz`, init);
      await response.body?.cancel();
      return response.status < 500;
    } catch {
      return false;
    }
  }
}

function baseUrlOf(address: string): string {
  const whole = address.includes("://") ? address.trim() : `http://${address.trim()}`;
  const url = /^https?:\/\/[^/]/i.test(whole) && URL.canParse(whole) ? new URL(whole) : undefined;
  if (url?.username || url?.password) throw new TypeError("the address of a server cannot hold a user or a password");
  if (!url || url.search || url.hash) {
    throw new TypeError(`${JSON.stringify(address)} is not the address of a server: write it like ${defaultServer}`);
  }
  return url.origin + url.pathname.replace(/\/+$/, "");
}
