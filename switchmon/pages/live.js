// Fetches the page again every few seconds, and says so when the daemon stops answering.
let shown = document.querySelector("main").innerHTML;

async function refresh() {
  const stale = document.getElementById("stale");
  try {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(8000) });
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    const main = fresh.querySelector("main");
    // Someone selecting text is about to copy a throw's id.
    if (main.innerHTML !== shown && getSelection().isCollapsed) {
      shown = main.innerHTML;
      const old = document.querySelector("main");
      const scrolled = [...old.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
      const focused = [...old.querySelectorAll("a")].indexOf(document.activeElement);
      old.replaceWith(main);
      main.querySelectorAll(".scroll").forEach((box, i) => (box.scrollLeft = scrolled[i] ?? 0));
      main.querySelectorAll("a")[focused]?.focus({ preventScroll: true });
      document.title = fresh.title;
    }
    stale.hidden = true;
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, 3000);
}

setTimeout(refresh, 3000);
