import { collect } from "@tenantry/client";
import { InviteState, Role, type Event, type Item } from "@tenantry/client/messages";
import { find, onSubmit, render } from "./dom.ts";
import { outlast } from "./outage.ts";
import { tenantry } from "./session.ts";

/** Fills a board, and keeps it current until the signal ends. */
export async function followBoard(board: HTMLElement, workspaceId: bigint, signal: AbortSignal): Promise<void> {
  // Neither draws anything: the watch shows one's own changes as it does a colleague's.
  onSubmit(find(board, "form.pin"), (field) => tenantry.createItem({ workspaceId, name: field("name") }));
  onSubmit(find(board, "form.invite"), (field) =>
    tenantry.createInvite({ workspaceId, login: field("login"), role: Role.ADMIN }),
  );

  // Over HTTP/1.1 a browser has six connections to a server, and each watch holds one. So hidden tabs give theirs up.
  for (;;) {
    const visible = await whileVisible(signal);
    try {
      await outlast(visible, (isBack) => drawAndWatch(board, workspaceId, visible, isBack));
    } catch (error) {
      if (signal.aborted || !visible.aborted) throw error;
    }
  }
}

/** Waits until this tab is visible, and returns a signal that also ends when it is hidden. */
async function whileVisible(signal: AbortSignal): Promise<AbortSignal> {
  const nextChange = (then: () => void) => document.addEventListener("visibilitychange", then, { once: true, signal });
  while (document.hidden) await new Promise<void>(nextChange);
  const hidden = new AbortController();
  nextChange(() => hidden.abort());
  return AbortSignal.any([signal, hidden.signal]);
}

async function drawAndWatch(board: HTMLElement, workspaceId: bigint, signal: AbortSignal, onDrawn: () => void) {
  const notes = find(board, ".notes");
  const drawPeople = async () => find(board, ".people").replaceChildren(...(await peopleOf(workspaceId, signal)));
  const drawChange = ({ type, itemId, actor, data }: Event) => {
    if (type === "item-creation") {
      notes.prepend(noteOf({ workspaceId, id: itemId, name: data?.name as string, audit: { createdBy: actor } }));
    } else if (type === "item-deletion") {
      notes.querySelector(`[data-id="${itemId}"]`)?.remove();
    }
  };

  // Notes may have come and gone since the newest that is left. Drawn in one go with the list, they never show.
  const items = await collect(tenantry.items({ workspaceId }, { signal }));
  const listedAt = items.reduce((latest, { revision }) => (revision > latest ? revision : latest), 0n);
  const later = await collect(tenantry.events({ workspaceId, afterRevision: listedAt }, { signal }));
  notes.replaceChildren(...items.reverse().map(noteOf));
  later.forEach(drawChange);
  await drawPeople();
  onDrawn();

  const afterRevision = later.at(-1)?.revision ?? listedAt;
  for await (const event of tenantry.watch({ workspaceId, afterRevision }, { signal })) {
    if (/^(member|invite)-/.test(event.type)) await drawPeople();
    else drawChange(event);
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
