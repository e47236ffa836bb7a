import { Code, ConnectError, type Transport } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { causeOf, TenantryError, UnreachableError } from "./errors.js";
import type { Reason } from "./reasons.js";
import { probeTimeoutMs, type Servers } from "./servers.js";
import { throwIfAborted } from "./signals.js";

const reasonHeader = "Tenantry-Reason";
const codeHeader = "Tenantry-Command-Code";
// A node answers within 5 s even without a majority. One that takes longer than this is frozen or cut off.
const silenceLimitMs = 8000;

/** One try at one server. It must be ended. */
export class Attempt {
  readonly turn: number;
  readonly transport: Transport;
  timedOut = false;

  readonly #controller = new AbortController();
  readonly #servers: Servers;
  #timer?: ReturnType<typeof setTimeout>;
  #response?: Response;

  constructor(servers: Servers, caller: AbortSignal | undefined) {
    throwIfAborted(caller);
    const end = this.end.bind(this);
    caller?.addEventListener("abort", end);
    this.signal.addEventListener("abort", () => caller?.removeEventListener("abort", end));
    this.#servers = servers;
    this.turn = servers.turn;
    this.transport = createConnectTransport({
      baseUrl: servers.urlOf(this.turn),
      fetch: async (input, init) => {
        // Connect asks for the redirect mode "error", which Cloudflare Workers refuse.
        this.#response = await servers.fetch(input, { ...init, redirect: "manual" });
        servers.reached = true;
        return this.#response;
      },
    });
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Ends the attempt after a silence, unless stopTimer comes first. */
  startTimer(limitMs = silenceLimitMs): void {
    this.#timer = setTimeout(() => {
      this.#timeOut();
    }, limitMs);
  }

  stopTimer(): void {
    clearTimeout(this.#timer);
  }

  /** Ends the attempt only when its server stops answering health checks. */
  startProbing(): void {
    this.#timer = setTimeout(() => {
      void this.#servers.isAlive(this.turn).then((alive) => {
        if (!alive) this.#timeOut();
        else if (!this.signal.aborted) this.startProbing();
      });
    }, probeTimeoutMs);
  }

  end(): void {
    this.stopTimer();
    this.#controller.abort();
  }

  /** Turns what Connect has thrown into one of the SDK's errors. */
  explain(thrown: unknown): Error {
    const failure = ConnectError.from(thrown);
    const reason = failure.metadata.get(reasonHeader);
    const code = failure.metadata.get(codeHeader);
    if (reason) return new TenantryError(reason as Reason, failure.rawMessage, { code });

    const server = this.#servers.urlOf(this.turn);
    if (!this.timedOut && failure.code !== Code.Unavailable && this.#hasForeignAnswer()) {
      return new Error(`${server} does not answer as Tenantry does: ${failure.rawMessage}`, { cause: failure });
    }
    const cause = this.timedOut ? "it has gone silent" : causeOf(failure.cause ?? failure.rawMessage);
    // A browser does not tell a page that it was CORS which failed.
    const mayBeCors = typeof document !== "undefined" && !this.#servers.reached;
    const hint = mayBeCors ? `. If it is running, add ${window.location.origin} to the app's origins` : "";
    return new UnreachableError(`no server answers at ${server}: ${cause}${hint}`, { cause: failure });
  }

  #timeOut(): void {
    this.timedOut = true;
    this.end();
  }

  /** Reports whether something other than Tenantry has answered. An answer that was only cut off does not count. */
  #hasForeignAnswer(): boolean {
    if (!this.#response) return false;
    const { ok, headers, status } = this.#response;
    if (status >= 520 && status <= 524) return false; // Cloudflare says that the server behind it has failed.
    return !headers.has(reasonHeader) && !(ok && headers.get("Content-Type")?.includes("json"));
  }
}
