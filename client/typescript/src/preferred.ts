import { call } from "./call.js";
import { tokenOf, type Caller } from "./caller.js";
import { reasonOf, TenantryError } from "./errors.js";
import { WorkspaceService } from "./messages.js";
import type { Fields } from "./request.js";

const apiKeyPrefix = "tenantry-api-";

/** Returns a request that names its workspace, so that no retry and no later page can land in another. */
export async function pin(caller: Caller, request: Fields, signal?: AbortSignal): Promise<Fields> {
  if (request.workspaceId) return request;
  if ((await tokenOf(caller, signal))?.startsWith(apiKeyPrefix)) return request; // A key has one workspace.
  try {
    const { workspaceId } = await call(caller, WorkspaceService.method.getPreferredWorkspace, {}, { signal });
    if (workspaceId) return { ...request, workspaceId };
  } catch (error) {
    if (reasonOf(error) !== "INVALID_FIELD") throw error; // System has no profile.
  }
  throw new TenantryError("NO_WORKSPACE_SELECTED", "no workspace is selected: name one, or prefer one");
}
