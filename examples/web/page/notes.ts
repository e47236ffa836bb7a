import { draftItem, type ItemOf } from "@tenantry/client";
import { find, onSubmit, render, report, setChildren } from "./dom.ts";
import { showOutage } from "./outage.ts";
import { tenantry } from "./session.ts";

const collection = "notes";
const colours = ["yellow", "red", "green", "blue"] as const;

/** A note's data, as app.yaml declares it. Its text is the item's name. */
interface Note {
  colour: (typeof colours)[number];
}

/** Fills a board with its notes, and keeps them current until the signal ends. */
export function followNotes(board: HTMLElement, workspaceId: bigint, signal: AbortSignal): void {
  const notes = tenantry.liveItems<Note>({ workspaceId, collection, descending: true, pageSize: 1000 });
  const list = find(board, ".notes");
  const box = find(board, "form.pin input") as HTMLInputElement;

  function pin(name: string): Promise<unknown> {
    const colour = colours[Math.floor(Math.random() * colours.length)] ?? "yellow";
    const note = { workspaceId, collection, name, data: { colour } };
    const draft = draftItem(note);
    return notes.optimistic(tenantry.createItem(note), (items) => [draft, ...items]);
  }

  function remove(itemId: bigint): Promise<unknown> {
    const deleting = tenantry.deleteItem({ workspaceId, itemId });
    return notes.optimistic(deleting, (items) => items.filter(({ id }) => id !== itemId));
  }

  // An item that has not changed stays the same object, and so keeps its element.
  const elements = new WeakMap<ItemOf<Note>, HTMLElement>();
  function elementOf(item: ItemOf<Note>): HTMLElement {
    const element = elements.get(item) ?? renderNote(item, () => remove(item.id));
    elements.set(item, element);
    return element;
  }

  // The box is free for the next note at once.
  find(board, "form.pin").addEventListener("submit", (event) => {
    event.preventDefault();
    const name = box.value;
    box.value = "";
    report(undefined);
    pin(name).catch((error: unknown) => {
      box.value = `${name} ${box.value}`.trim();
      report(error);
    });
  });

  let refusal: Error | undefined;
  const stop = notes.subscribe(({ data, error, stale }) => {
    setChildren(list, data?.map(elementOf) ?? []);
    list.toggleAttribute("data-loaded", data !== undefined);
    showOutage(stale);
    if (stale || error === refusal) return;
    refusal = error;
    report(refusal);
  });
  signal.addEventListener("abort", stop);
}

function renderNote({ id, name, data, audit }: ItemOf<Note>, remove: () => Promise<unknown>): HTMLElement {
  const note = render("note", { name, author: audit?.createdBy ?? "Pinning…" });
  note.dataset.colour = data.colour;
  note.toggleAttribute("data-draft", id < 0n);
  find(note, "button").ariaLabel = `Remove ${name}`;
  onSubmit(find(note, "form"), remove);
  return note;
}
