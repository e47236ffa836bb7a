import assert from "node:assert/strict";
import { join } from "node:path";
import type { TestContext } from "node:test";
import axe from "axe-core";
import { chromium, type BrowserContextOptions, type Page } from "playwright-core";
import { findOnPath, onEnd } from "./process.ts";

export interface Browser {
  /** Returns a page with cookies and storage of its own. Its context().newPage() is a second tab. */
  newPage(options?: BrowserContextOptions): Promise<Page>;
}

/** Starts Chromium. The test fails if a page throws, or breaks its content security policy. */
export async function openBrowser(t: TestContext): Promise<Browser> {
  const browser = await chromium.launch({
    executablePath: process.env.TENANTRY_CHROMIUM ?? findOnPath("chromium", "chromium-browser", "google-chrome"),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
    ],
  });
  const faults: string[] = [];
  onEnd(t, async () => {
    await browser.close();
    assert.deepEqual(faults, []);
  });
  return {
    async newPage(options) {
      const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...options });
      // tsx wraps named functions in this helper, also those that a test hands to page.evaluate.
      await context.addInitScript("globalThis.__name = (value) => value");
      context.on("weberror", (thrown) => faults.push(String(thrown.error().stack)));
      context.on("console", (message) => {
        if (message.text().includes("Content Security Policy")) faults.push(message.text());
      });
      return context.newPage();
    },
  };
}

/** Fails if axe-core finds anything serious or critical. */
export async function assertAccessible(page: Page): Promise<void> {
  await page.evaluate(axe.source); // Not a script element, which the page's policy would refuse.
  // Preloading fetches the style sheets again, which the policy may refuse too.
  const { violations } = await page.evaluate<axe.AxeResults>("axe.run({ preload: false })");
  const findings = violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map(({ html, failureSummary = "" }) => `${id}: ${html}\n${failureSummary}`));
  assert.deepEqual(findings, [], `axe-core on ${page.url()}:\n${findings.join("\n")}`);
}

/** Saves NAME.png in the folder that TENANTRY_SCREENSHOTS names, if it names one. */
export async function screenshot(page: Page, name: string): Promise<void> {
  const folder = process.env.TENANTRY_SCREENSHOTS;
  // Hiding the caret takes an inline style.
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true, caret: "initial" });
}
