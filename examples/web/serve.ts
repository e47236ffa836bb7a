import { readFile } from "node:fs/promises";
import type { RequestListener } from "node:http";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const pathOf = (name: string) => fileURLToPath(new URL(name, import.meta.url));

/** Returns a handler for the page's three files. Any static host would do as well. */
export async function staticFiles(tenantryUrl: string): Promise<RequestListener> {
  const { outputFiles } = await build({
    entryPoints: [pathOf("page/main.ts")],
    define: { TENANTRY_URL: JSON.stringify(tenantryUrl) },
    bundle: true,
    format: "esm",
    write: false,
  });
  const files = new Map([
    ["/", { type: "text/html", body: await readFile(pathOf("page/index.html"), "utf8") }],
    ["/style.css", { type: "text/css", body: await readFile(pathOf("page/style.css"), "utf8") }],
    ["/main.js", { type: "text/javascript", body: outputFiles[0]?.text }],
  ]);
  return (request, response) => {
    const file = files.get(request.url?.split("?")[0] ?? "");
    response.writeHead(file ? 200 : 404, {
      "Content-Type": `${file?.type ?? "text/plain"}; charset=utf-8`,
      "Content-Security-Policy": `default-src 'self'; img-src data:; connect-src ${tenantryUrl}; frame-ancestors 'none'`,
    });
    response.end(file?.body ?? "There is no such page.");
  };
}

/** Returns app.yaml for a page at another origin. */
export async function appDefinition(origin: string): Promise<string> {
  return (await readFile(pathOf("app.yaml"), "utf8")).replaceAll("http://127.0.0.1:8080", origin);
}
