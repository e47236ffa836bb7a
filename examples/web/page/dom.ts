import { reasonOf, UnreachableError, type Reason } from "@tenantry/client";

const advice: Partial<Record<Reason, string>> = {
  ALREADY_MEMBER: "They are a member already.",
  CODE_INVALID: "This link has been used, or has expired. Ask for a new one.",
  CREDENTIALS_INVALID: "The email address or the password is wrong.",
  INVITE_EXPIRED: "This invite has expired. Ask for a new one.",
  INVITE_NOT_PENDING: "This invite has been answered or withdrawn.",
  LOGIN_TAKEN: "There is an account with this address. Sign in instead.",
  NAME_TAKEN: "You have an organisation of this name already.",
};

export function find(within: ParentNode, selector: string): HTMLElement {
  const found = within.querySelector<HTMLElement>(selector);
  if (!found) throw new Error(`the page has no ${selector}`);
  return found;
}

/** Copies a template of index.html, and fills its data-text elements. What users write stays text. */
export function render(template: string, texts: Record<string, string> = {}): HTMLElement {
  const copy = document.importNode(
    (find(document, `template#${template}-template`) as HTMLTemplateElement).content,
    true,
  );
  for (const [name, text] of Object.entries(texts)) {
    for (const slot of copy.querySelectorAll(`[data-text="${name}"]`)) {
      if (slot instanceof HTMLInputElement) slot.value = text;
      else slot.textContent = text;
    }
  }
  return find(copy, "*");
}

export function show(screen: HTMLElement): HTMLElement {
  find(document, "main").replaceChildren(screen);
  report(undefined);
  screen.querySelector<HTMLElement>("[autofocus]")?.focus();
  return screen;
}

export function report(error: unknown): void {
  const reason = reasonOf(error);
  let text = (reason && advice[reason]) ?? (error instanceof Error ? error.message : "");
  if (error instanceof UnreachableError) text = "The server does not answer. Try again in a moment.";
  find(document, "#problem").textContent = text;
}

/** Makes these the children of a list. One that stays is not moved, so it keeps the focus and is not read out again. */
export function setChildren(list: HTMLElement, children: HTMLElement[]): void {
  const wanted = new Set<Element>(children);
  for (const child of [...list.children]) if (!wanted.has(child)) child.remove();
  children.forEach((child, index) => {
    if (list.children[index] !== child) list.insertBefore(child, list.children[index] ?? null);
  });
}

/** Runs an action for a form, one at a time, and shows why it has failed. */
export function onSubmit(form: HTMLElement, action: (field: (name: string) => string) => Promise<unknown>): void {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    const fields = new FormData(form as HTMLFormElement);
    form.ariaBusy = "true";
    report(undefined);
    const clearWhatWasSent = () => {
      for (const input of form.querySelectorAll("input")) {
        if (input.value === fields.get(input.name)) input.value = ""; // Otherwise the user has typed on.
      }
    };
    void action((name) => fields.get(name) as string)
      .then(clearWhatWasSent, report)
      .finally(() => (form.ariaBusy = null));
  });
}
