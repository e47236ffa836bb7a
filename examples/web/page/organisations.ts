import { collect, reasonOf } from "@tenantry/client";
import type { Invite } from "@tenantry/client/messages";
import { find, onSubmit, render, show } from "./dom.ts";
import { followNotes } from "./notes.ts";
import { outlast } from "./outage.ts";
import { followPeople } from "./people.ts";
import { tenantry } from "./session.ts";

const kind = "corkboard.Organisation";

/** Looks up the chosen organisation, or else the one that the user has last looked at on any device. */
async function load(chosenId: bigint, signal: AbortSignal) {
  const [joined, invites, preferred] = await Promise.all([
    collect(tenantry.joined({}, { signal })),
    collect(tenantry.myInvites({}, { signal })),
    tenantry.getPreferredWorkspace({}, { signal }),
  ]);
  const workspaceId = chosenId || preferred.workspaceId || joined[0]?.workspaceId;
  const names = new Map(joined.map((each) => [each.workspaceId, each.name]));
  if (workspaceId && !names.has(workspaceId)) {
    try {
      // A new membership reaches the user's own list a moment later.
      names.set(workspaceId, (await tenantry.getWorkspace({ workspaceId }, { signal })).workspace?.name ?? "");
    } catch (error) {
      if (chosenId && reasonOf(error) === "WORKSPACE_NOT_FOUND") location.replace("#"); // The URL is somebody else's.
      throw error;
    }
  }
  return { workspaceId, names, invites, preferred };
}

export async function showOrganisations(chosenId: bigint, signal: AbortSignal): Promise<void> {
  const { workspaceId, names, invites, preferred } = await outlast(signal, () => load(chosenId, signal));
  signal.throwIfAborted();

  const screen = show(render("organisations"));
  find(screen, "nav ul").append(...[...names].map(([id, name]) => linkTo(id, name, id === workspaceId)));
  find(screen, ".invites").append(...invites.map(offer));
  onSubmit(find(screen, "form.create"), async (field) => {
    const { child } = await tenantry.createWorkspace({ name: field("name"), kind, wait: true });
    if (!child?.workspaceId || child.error) throw new Error(child?.error);
    open(child.workspaceId);
  });
  if (!workspaceId) return;

  const board = render("board", { name: names.get(workspaceId) ?? "" });
  find(screen, ".empty").replaceWith(board);
  followNotes(board, workspaceId, signal);
  await Promise.all([
    followPeople(board, workspaceId, signal),
    workspaceId !== preferred.workspaceId && tenantry.setPreferredWorkspace({ workspaceId }, { signal }),
  ]);
}

function open(workspaceId: bigint): void {
  location.hash = `board?workspace=${workspaceId}`;
}

function linkTo(workspaceId: bigint, name: string, isCurrent: boolean): HTMLElement {
  const entry = render("organisation", { name });
  find(entry, "a").setAttribute("href", `#board?workspace=${workspaceId}`);
  find(entry, "a").ariaCurrent = isCurrent ? "page" : null;
  return entry;
}

function offer({ workspaceId, workspaceName }: Invite): HTMLElement {
  const form = render("offer", { name: workspaceName });
  onSubmit(form, async () => {
    await tenantry.acceptInvite({ workspaceId }); // A verified address needs no code.
    open(workspaceId);
  });
  return form;
}
