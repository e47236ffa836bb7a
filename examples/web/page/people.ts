import { collect } from "@tenantry/client";
import { InviteState, Role } from "@tenantry/client/messages";
import { find, onSubmit, render } from "./dom.ts";
import { isOutage, pause } from "./outage.ts";
import { tenantry } from "./session.ts";

/** Fills a board with its people, and asks again now and then until the signal ends. Only items can be live. */
export async function followPeople(board: HTMLElement, workspaceId: bigint, signal: AbortSignal): Promise<void> {
  const list = find(board, ".people");
  async function draw(): Promise<void> {
    try {
      const people = await peopleOf(workspaceId, signal);
      if (people.map((each) => each.textContent).join("") !== list.textContent) list.replaceChildren(...people);
    } catch (error) {
      if (isOutage(error)) return; // The notes tell of it.
      list.replaceChildren();
      throw error;
    }
  }

  onSubmit(find(board, "form.invite"), async (field) => {
    await tenantry.createInvite({ workspaceId, login: field("login"), role: Role.ADMIN });
    await draw();
  });
  for (;;) {
    if (!document.hidden) await draw();
    await pause(signal);
  }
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
