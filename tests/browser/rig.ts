// What the tests in TypeScript share. All that a helper starts is stopped when its test ends.
export { assertAccessible, openBrowser, screenshot, type Browser } from "./rig/browser.ts";
export { startMailServer, type Mail, type MailServer } from "./rig/mail.ts";
export { binary, password, root, signUp, startCluster, startNode, TenantryNode } from "./rig/node.ts";
export { listen, reservePorts } from "./rig/ports.ts";
export { Child, findOnPath, onEnd, temporaryDirectory } from "./rig/process.ts";
export { eventually } from "./rig/wait.ts";
