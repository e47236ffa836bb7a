import { createSession } from "@tenantry/client";

declare const TENANTRY_URL: string; // The bundler fills it in.

export const session = createSession({ servers: TENANTRY_URL, app: "corkboard" });
export const tenantry = session.client;
