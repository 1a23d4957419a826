// Fetches the page again every few seconds, and says so when the server stops answering.
const PAUSE_MS = 3000;
const WIDE = matchMedia("(min-width: 44rem)");
let shown = document.querySelector("main").innerHTML;

// Someone who is selecting text, filling in a form or exploring a chart must not have it replaced under their hands.
function isInUse() {
  const fields = [...document.querySelectorAll("main input, main select")];
  const isChanged = (field) =>
    field.options
      ? field.selectedIndex > 0 && !field.selectedOptions[0].defaultSelected
      : field.checked !== field.defaultChecked || field.value !== field.defaultValue;
  const isExploring = document.querySelector("figure.zoomed") !== null;
  return isExploring || !getSelection().isCollapsed || fields.some((f) => f === document.activeElement || isChanged(f));
}

function unfold(main) {
  if (WIDE.matches) main.querySelectorAll("details.fold").forEach((each) => (each.open = true));
}

function replaceMain(fresh) {
  const old = document.querySelector("main");
  const nameOf = (details) => details.id || details.firstElementChild.textContent;
  const scrolled = [...old.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  const opened = new Map([...old.querySelectorAll("details")].map((each) => [nameOf(each), each.open]));
  const focused = [...old.querySelectorAll("a")].indexOf(document.activeElement);
  unfold(fresh);
  old.replaceWith(fresh);
  fresh.querySelectorAll("details").forEach((each) => (each.open = opened.get(nameOf(each)) ?? each.open));
  fresh.querySelectorAll(".scroll").forEach((box, i) => (box.scrollLeft = scrolled[i] ?? 0));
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

unfold(document);
setTimeout(refresh, PAUSE_MS);
