// TypeScript lets a CommonJS file import only declarations that count as CommonJS, so the package has a copy of them.
// The code stays one ES module, which require() loads too: there is then only one TenantryError class.
import { cpSync, readdirSync, rmSync, writeFileSync } from "node:fs";

rmSync("dist/commonjs", { recursive: true, force: true });
for (const name of readdirSync("dist", { recursive: true })) {
  if (name.endsWith(".d.ts")) cpSync(`dist/${name}`, `dist/commonjs/${name}`);
}
writeFileSync("dist/commonjs/package.json", '{ "type": "commonjs" }\n');
