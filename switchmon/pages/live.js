// Fetches the page again every few seconds, and says so when the daemon stops answering.
const PAUSE_MS = 3000;
let shown = document.querySelector("main").innerHTML;

// Someone who is selecting text or filling in a form must not have it replaced under their hands.
function isInUse() {
  const fields = [...document.querySelectorAll("main input, main select")];
  const isChanged = (field) =>
    field.options ? field.selectedIndex > 0 : field.checked !== field.defaultChecked || field.value !== field.defaultValue;
  return !getSelection().isCollapsed || fields.some((field) => field === document.activeElement || isChanged(field));
}

function replaceMain(fresh) {
  const old = document.querySelector("main");
  const scrolled = [...old.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  const opened = [...old.querySelectorAll("details[open] > summary")].map((summary) => summary.textContent);
  const focused = [...old.querySelectorAll("a")].indexOf(document.activeElement);
  old.replaceWith(fresh);
  fresh.querySelectorAll(".scroll").forEach((box, i) => (box.scrollLeft = scrolled[i] ?? 0));
  fresh.querySelectorAll("summary").forEach((each) => (each.parentNode.open = opened.includes(each.textContent)));
  fresh.querySelectorAll("a")[focused]?.focus({ preventScroll: true });
}

async function refresh() {
  const stale = document.getElementById("stale");
  const behind = document.getElementById("behind");
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(8000) });
    if (!response.ok) throw new Error(response.statusText);
    if (response.redirected) return location.reload(); // the login has run out
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    const main = fresh.querySelector("main");
    const hasNews = fresh.title !== document.title;
    if (main.innerHTML !== shown && !isInUse()) {
      shown = main.innerHTML;
      replaceMain(main);
      document.title = fresh.title;
    }
    behind.hidden = !(hasNews && isInUse());
    stale.hidden = true;
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, PAUSE_MS);
}

setTimeout(refresh, PAUSE_MS);
