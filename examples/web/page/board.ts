import { collect } from "@tenantry/client";
import { InviteState, Role, type Item } from "@tenantry/client/messages";
import { find, onSubmit, render } from "./dom.ts";
import { tenantry } from "./session.ts";

/** Fills a board, and keeps it current until the signal ends. */
export async function followBoard(board: HTMLElement, workspaceId: bigint, signal: AbortSignal): Promise<void> {
  // Neither draws anything: the watch shows one's own changes as it does a colleague's.
  onSubmit(find(board, "form.pin"), (field) => tenantry.createItem({ workspaceId, name: field("name") }));
  onSubmit(find(board, "form.invite"), (field) =>
    tenantry.createInvite({ workspaceId, login: field("login"), role: Role.ADMIN }),
  );

  const notes = find(board, ".notes");
  const people = find(board, ".people");
  const items = await collect(tenantry.items({ workspaceId }, { signal }));
  notes.append(...items.reverse().map(noteOf));
  people.replaceChildren(...(await peopleOf(workspaceId, signal)));

  const afterRevision = items.reduce((latest, { revision }) => (revision > latest ? revision : latest), 0n);
  for await (const { type, itemId, actor, data } of tenantry.watch({ workspaceId, afterRevision }, { signal })) {
    if (type === "item-creation") {
      notes.prepend(noteOf({ workspaceId, id: itemId, name: data?.name as string, audit: { createdBy: actor } }));
    } else if (type === "item-deletion") {
      notes.querySelector(`[data-id="${itemId}"]`)?.remove();
    } else if (/^(member|invite)-/.test(type)) {
      people.replaceChildren(...(await peopleOf(workspaceId, signal)));
    }
  }
}

type Note = Pick<Item, "workspaceId" | "id" | "name"> & { audit?: { createdBy: string } };

function noteOf({ workspaceId, id, name, audit }: Note): HTMLElement {
  const note = render("note", { name, author: audit?.createdBy ?? "" });
  note.dataset.id = String(id);
  note.dataset.colour = String(id % 4n);
  find(note, "button").ariaLabel = `Remove ${name}`;
  onSubmit(find(note, "form"), () => tenantry.deleteItem({ workspaceId, itemId: id }));
  return note;
}

async function peopleOf(workspaceId: bigint, signal: AbortSignal): Promise<HTMLElement[]> {
  const [members, invites] = await Promise.all([
    collect(tenantry.members({ workspaceId }, { signal })),
    collect(tenantry.invites({ workspaceId }, { signal })),
  ]);
  const person = (login: string, status: string) => render("person", { login, status });
  return [
    ...members.map(({ login, role }) => person(login, role === Role.ROOT ? "Owner" : "Member")),
    ...invites.filter(({ state }) => state === InviteState.PENDING).map(({ login }) => person(login, "Invited")),
  ];
}
