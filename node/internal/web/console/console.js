// Keeps the parts of a page that are marked data-live current, by loading the page again. All else works without this.

const pause = 2000;
const patience = 8000;
const toggle = document.getElementById("live");
const offline = document.getElementById("offline");

const isOn = () => toggle.getAttribute("aria-pressed") === "true";

// Changes only what differs, so that focus, selection and scrolling stay where they are.
function update(node, fresh) {
  if (node.nodeName !== fresh.nodeName || node.id !== fresh.id) {
    node.replaceWith(fresh);
  } else if (node instanceof Element) {
    updateAttributes(node, fresh);
    updateChildren(node, fresh);
  } else if (node.nodeValue !== fresh.nodeValue) {
    node.nodeValue = fresh.nodeValue;
  }
}

function updateAttributes(element, fresh) {
  for (const name of element.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") element.removeAttribute(name); // The reader has opened it.
  }
  for (const { name, value } of fresh.attributes) {
    if (element.getAttribute(name) !== value) element.setAttribute(name, value);
  }
}

function updateChildren(parent, fresh) {
  const children = [...fresh.childNodes];
  children.forEach((child, at) => {
    const present = parent.childNodes[at];
    const hasMovedDown = present?.id && children.slice(at + 1).some(({ id }) => id === present.id);
    if (!present || hasMovedDown) parent.insertBefore(child, present ?? null);
    else update(present, child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild.remove();
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(patience) });
  if (response.status === 401) location.reload();
  if (!response.ok) throw new Error(response.statusText);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    if (isOn()) updateChildren(part, page.getElementById(part.id));
  }
}

function showState() {
  const whileOn = offline.hidden ? "Live" : "Out of date";
  toggle.textContent = isOn() ? whileOn : "Paused";
}

async function keepCurrent() {
  if (isOn() && !document.hidden) {
    offline.hidden = await refresh().then(() => true, () => false);
    showState();
  }
  setTimeout(keepCurrent, pause);
}

if (toggle) {
  toggle.hidden = false;
  toggle.addEventListener("click", () => {
    toggle.setAttribute("aria-pressed", String(!isOn()));
    showState();
  });
  setTimeout(keepCurrent, pause);
}
