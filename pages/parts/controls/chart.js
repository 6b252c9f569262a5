// A chart that stays on the page, and is drawn once for each new figure.

const CONFIG = { displayModeBar: false, scrollZoom: false, showTips: false, showAxisDragHandles: false };

// Figures for the screen leave ink and paper to the page's theme.
function themed(layout, element) {
  const page = getComputedStyle(element);
  const [ink, paper, edge, family] = ["text-color", "background-color", "border-color", "font"].map((name) =>
    page.getPropertyValue(`--st-${name}`),
  );
  const font = { family, color: ink };
  const hoverlabel = { bgcolor: paper, bordercolor: edge, font };
  const usual = { font, hoverlabel, paper_bgcolor: paper, plot_bgcolor: paper, legend: { valign: "top" } };
  return { ...layout, width: element.clientWidth, template: { layout: usual } };
}

// arrival.js has begun to load it.
async function plotly() {
  while (!window.Plotly) await new Promise((go) => setTimeout(go, 10));
}

// New charts take turns, so that the first is on the screen before the next is begun.
let turn = plotly();
const painted = () => new Promise((go) => requestAnimationFrame(() => setTimeout(go)));

class Chart {
  constructor(parent) {
    this.frame = parent.appendChild(document.createElement("div"));
    this.frame.role = "figure";
    this.frame.dataset.testid = "chart";
    this.frame.style.overflow = "hidden";
    this.ready = turn.then(() => this.draw());
    turn = this.ready.then(painted);
    this.watcher = new ResizeObserver(() => this.ready.then(() => this.draw()));
    this.watcher.observe(this.frame);
  }

  take(data, report) {
    Object.assign(this, { data, report });
    this.frame.ariaLabel = data.title;
    this.ready.then(() => this.draw());
  }

  async draw() {
    const { frame, data } = this;
    const look = `${frame.clientWidth} ${getComputedStyle(frame).color}`;
    if (!frame.clientWidth || (look === this.look && data.figure === this.figure)) return;
    Object.assign(this, { look, figure: data.figure });
    const isNew = !this.plot;
    if (isNew) frame.replaceChildren((this.plot = document.createElement("div")));
    try {
      const figure = JSON.parse(data.figure);
      await window.Plotly.react(this.plot, figure.data, themed(figure.layout, frame), CONFIG);
      if (isNew) this.plot.on("plotly_click", ({ points }) => this.clicked(points[0]));
    } catch (error) {
      // The last figure must not stay under the new title.
      this.plot = null;
      frame.textContent = `The browser could not draw this chart: ${error.message}`;
    }
  }

  clicked({ customdata }) {
    const point = ArrayBuffer.isView(customdata) ? Array.from(customdata) : customdata;
    if (this.data.clickable && point != null) this.report("clicked", [point]);
  }

  leave() {
    this.watcher.disconnect();
    if (this.plot) window.Plotly.purge(this.plot);
  }
}

export default function ({ data, parentElement, setTriggerValue }) {
  const chart = (parentElement.chart ??= new Chart(parentElement));
  chart.take(data, setTriggerValue);
  return () => parentElement.isConnected || chart.leave();
}
