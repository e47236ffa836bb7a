// Keeps the parts of a page that are marked data-live current, by loading the page again. All else works without this.

const pause = 2000;
const toggle = document.getElementById("live");
const offline = document.getElementById("offline");

const isOn = () => toggle.getAttribute("aria-pressed") === "true";

// Replacing what someone has selected, or has reached by keyboard, would take it from them.
function isInUse(part) {
  const selection = document.getSelection();
  return part.contains(document.activeElement) || (!selection.isCollapsed && selection.containsNode(part, true));
}

function replace(part, fresh) {
  const scrolled = [...part.querySelectorAll(".scroll")].map((table) => table.scrollLeft);
  part.replaceChildren(...fresh.childNodes);
  part.querySelectorAll(".scroll").forEach((table, at) => (table.scrollLeft = scrolled[at] ?? 0));
}

async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(10 * pause) });
  if (response.status === 401) {
    location.reload();
  } else if (!response.ok) {
    throw new Error(response.statusText);
  }
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    if (fresh && fresh.innerHTML !== part.innerHTML && !isInUse(part)) {
      replace(part, fresh);
    }
  }
}

async function keepCurrent() {
  if (isOn() && !document.hidden) {
    offline.hidden = await refresh().then(() => true, () => false);
  }
  setTimeout(keepCurrent, pause);
}

if (toggle) {
  toggle.hidden = false;
  toggle.addEventListener("click", () => toggle.setAttribute("aria-pressed", String(!isOn())));
  setTimeout(keepCurrent, pause);
}
