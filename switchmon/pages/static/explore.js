// Shows a chart's value under the pointer or finger, zooms it, and leads from a trend to its throw.
// Places along a chart are percentages of its whole width, as the server drew them.
const NARROWEST = 1;
const SVG = "http://www.w3.org/2000/svg";
const charts = new WeakMap();

class Chart {
  constructor(figure) {
    this.figure = figure;
    this.outer = figure.querySelector(".chart");
    this.inner = this.outer.querySelector("svg");
    [this.left, this.right, this.bottom, this.top] = figure.dataset.plot.split(" ").map(Number);
    this.start = 0;
    this.width = 100;
    this.points = figure.dataset.points ? this.trendPoints() : this.linePoints(".curve");
    this.usual = this.linePoints(".usual");
    this.cursor = this.inner.appendChild(document.createElementNS(SVG, "path"));
    this.cursor.classList.add("cursor");
  }

  trendPoints() {
    const place = (time) => (100 * (time - this.left)) / (this.right - this.left || 1);
    return JSON.parse(this.figure.dataset.points).map(([time, value, number]) => ({ place: place(time), value, number }));
  }

  linePoints(kind) {
    const pairs = this.inner.querySelector(kind)?.getAttribute("d").slice(1).split(" ") ?? [];
    return pairs.map((pair) => {
      const [place, height] = pair.split(",").map(Number);
      return { place, value: this.top - (height / 100) * (this.top - this.bottom), isOff: height <= -5 };
    });
  }

  nameOf(place) {
    const along = this.left + (place / 100) * (this.right - this.left);
    if (this.figure.dataset.axis === "seconds") return `${along.toFixed(2)} s`;
    const style = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
    const timeZone = this.figure.dataset.zone.replace(/^UTC(?=.)/, "");
    return new Date(1000 * along).toLocaleString("en-GB", { ...style, timeZone });
  }

  pointAt(clientX) {
    const box = this.outer.getBoundingClientRect();
    const place = this.start + (this.width * (clientX - box.left)) / box.width;
    const nearest = (points) => points.reduce((a, b) => (Math.abs(b.place - place) < Math.abs(a.place - place) ? b : a));
    if (!this.points.length) return;
    const point = (this.point = nearest(this.points));
    const figure = (value) => `${Number(value.toPrecision(3))} ${this.figure.dataset.unit}`.trim();
    const hasUsual = this.usual.length && point.place <= this.usual.at(-1).place;
    const usual = hasUsual ? `, usually ${figure(nearest(this.usual).value)}` : "";
    const reading = this.figure.querySelector(".reading");
    reading.textContent = `${this.nameOf(point.place)}: ${point.isOff ? "over " : ""}${figure(point.value)}${usual} `;
    if (point.number) reading.append(Object.assign(document.createElement("a"), { href: this.throwUrl(), text: "Open" }));
    this.cursor.setAttribute("d", `M${point.place},0V100`);
  }

  throwUrl() {
    return this.figure.dataset.throwUrl + this.point.number;
  }

  // Around the point that was last looked at.
  zoom(factor) {
    const middle = this.point?.place ?? this.start + this.width / 2;
    this.width = Math.min(Math.max(this.width * factor, NARROWEST), 100);
    this.start = Math.min(Math.max(middle - this.width / 2, 0), 100 - this.width);
    this.inner.setAttribute("viewBox", `${this.start} 0 ${this.width} 100`);
    this.figure.classList.toggle("zoomed", this.width < 100);
    for (const label of this.outer.querySelectorAll("[data-x]")) {
      const x = (100 * (label.dataset.x - this.start)) / this.width;
      label.setAttribute("x", `${x}%`);
      label.style.display = x < 0 || x > 100 ? "none" : "";
    }
    this.outer.querySelectorAll(".end").forEach((each) => each.remove());
    for (const [x, anchor] of [[0, "start"], [100, "end"]]) {
      const label = this.outer.appendChild(document.createElementNS(SVG, "text"));
      const attributes = { class: "end", x: `${x}%`, y: "100%", dy: 17, "text-anchor": anchor };
      Object.entries(attributes).forEach(([name, value]) => label.setAttribute(name, value));
      label.textContent = this.nameOf(this.start + (this.width * x) / 100);
    }
  }
}

function chartOf(element) {
  const figure = element.closest("figure");
  if (!charts.has(figure)) charts.set(figure, new Chart(figure));
  return charts.get(figure);
}

for (const kind of ["pointermove", "pointerdown"]) {
  document.addEventListener(kind, (event) => event.target.closest?.(".chart") && chartOf(event.target).pointAt(event.clientX));
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-zoom]");
  if (button) return chartOf(button).zoom(Number(button.dataset.zoom));
  // A finger first shows the value, and then has the link beside it.
  const chart = event.pointerType === "mouse" && event.target.closest(".chart") && chartOf(event.target);
  if (chart?.point?.number) location.href = chart.throwUrl();
});

document.documentElement.classList.add("scripted");
