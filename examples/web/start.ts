// Does an operator's part on this machine: it runs a node and a mail server, declares the app, and serves the page.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo, Server } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { appDefinition, staticFiles } from "./serve.ts";

const scratch = mkdtempSync(join(tmpdir(), "corkboard-"));
const binary = join(scratch, process.platform === "win32" ? "tenantry.exe" : "tenantry");
process.on("exit", () => rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit());

function fail(message: string): never {
  console.error(message);
  process.exit(1);
}

async function addressOf(server: Server): Promise<string> {
  if (!server.listening) await once(server, "listening");
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

function startMailPrinter(): Promise<string> {
  const server = new SMTPServer({
    disabledCommands: ["STARTTLS", "AUTH"],
    disableReverseLookup: true,
    onData(stream, { envelope }, done) {
      simpleParser(stream).then(({ subject = "", text = "" }) => {
        console.log(`\n--- Mail to ${envelope.rcptTo.map(({ address }) => address).join()}: ${subject}\n\n${text}`);
        done();
      }, done);
    },
  });
  server.on("error", (error) => console.error(`The mail server: ${error.message}`));
  return addressOf(server.listen(0, "127.0.0.1"));
}

async function startNode(mailAddress: string): Promise<string> {
  console.log("Building Tenantry…");
  try {
    execFileSync("go", ["build", "-o", binary, "./cmd/tenantry"], { cwd: new URL("../..", import.meta.url) });
  } catch {
    fail("Tenantry cannot be built. This example needs Go on the PATH.");
  }
  const flags = ["--listen", "127.0.0.1:0", "--cluster-listen", "127.0.0.1:0", "--log-level", "warn"];
  const mail = ["--smtp-url", `smtp://${mailAddress}?from=corkboard@example.com`];
  const node = spawn(binary, ["serve", ...flags, ...mail], { cwd: scratch, stdio: ["ignore", "pipe", "inherit"] });
  process.prependListener("exit", () => node.kill("SIGKILL"));
  node.on("exit", () => fail("Tenantry has stopped."));
  const [welcome] = (await once(createInterface(node.stdout), "line")) as [string];
  return /http:\S+/.exec(welcome)?.[0] ?? fail(`Tenantry has not said where it is: ${welcome}`);
}

const port = process.env.PORT ?? "8080";
if (!/^\d+$/.test(port) || Number(port) > 65535) fail(`PORT must be a number up to 65535, not "${port}".`);
const pages = createServer().listen(Number(port), "127.0.0.1");
pages.on("error", (error) => fail(`The page cannot be served: ${error.message}. Set PORT to choose another port.`));
const origin = `http://${await addressOf(pages)}`;

const tenantryUrl = await startNode(await startMailPrinter());
writeFileSync(join(scratch, "app.yaml"), await appDefinition(origin));
const asSystem = ["--server", tenantryUrl, "--token-file", "tenantry-data/system.token"];
execFileSync(binary, ["app", "apply", "app.yaml", ...asSystem], { cwd: scratch });

pages.on("request", await staticFiles(tenantryUrl));
console.log(`Open ${origin} and sign up. Mail is printed here. Ctrl-C stops everything, and deletes the data.`);
