// Plays a map's frames in the browser. The server hears only of a pause, a click and a box.

const FRAME_MS = 125;

function unpacked(text, Kind) {
  return new Kind(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function element(tag, properties, style = "") {
  const made = Object.assign(document.createElement(tag), properties);
  made.style.cssText = style;
  return made;
}

// arrival.js has begun to load it.
async function plotly() {
  while (!window.Plotly) await new Promise((go) => setTimeout(go, 50));
  return window.Plotly;
}

class Player {
  constructor(parent) {
    const look = `font: inherit; width: 5.5em; padding: 0.35em 0; border: 0; border-radius: 0.5em; cursor: pointer;
      color: white; background: var(--st-primary-color)`;
    this.button = element("button", { textContent: "Play", onclick: () => this.toggle() }, look);
    this.slider = element("input", { type: "range", min: 0 }, "flex: 1; accent-color: var(--st-primary-color)");
    this.slider.oninput = () => this.show(Number(this.slider.value));
    this.slider.onchange = () => this.tell();
    this.date = element("output", {}, "min-width: 5em; font-weight: 600; font-variant-numeric: tabular-nums");
    this.map = element("div", { className: "frames" });
    const row = element("div", {}, "display: flex; gap: 1em; align-items: center");
    row.append(this.button, this.slider, this.date);
    parent.append(row, this.map);
  }

  async take(data, report) {
    const asked = (this.asked = data);
    this.report = report;
    this.Plotly = await plotly();
    if (asked !== this.asked) return;
    const { frames } = data;
    if (frames.codes !== this.frames?.codes || frames.figure !== this.frames.figure) await this.load(frames);
    this.frames.first = frames.first;
    this.slider.max = frames.labels.length - 1;
    this.slider.ariaLabel = data.along;
    if (!data.boxed && this.map.layout.selections?.length) await this.Plotly.relayout(this.map, { selections: [] });
    const [x, y] = data.chosen;
    await this.Plotly.restyle(this.map, { x: [[x]], y: [[y]] }, this.traceNamed("chosen"));
    // An answer to this player's own report must not take it back to where it was then.
    const ownStep = data.step === this.told && this.step !== undefined;
    await this.show(ownStep ? this.step : data.step);
    this.told = data.step;
    this.waiting = false;
  }

  async load(frames) {
    const { data, layout } = JSON.parse(frames.figure);
    const clear = "rgba(0,0,0,0)";
    const font = { ...layout.font, color: getComputedStyle(this.date).color };
    Object.assign(layout, { font, paper_bgcolor: clear, plot_bgcolor: clear, dragmode: "select", autosize: true });
    this.map.style.height = `${layout.height}px`;
    const isNew = !this.map.data;
    await this.Plotly.react(this.map, data, layout, { displayModeBar: false, showTips: false, responsive: true });
    this.frames = frames;
    this.codes = unpacked(frames.codes, Uint16Array);
    this.rows = unpacked(frames.rows, Int32Array);
    this.owners = frames.owners && unpacked(frames.owners, Int32Array);
    this.trace = this.traceNamed("frame");
    this.names = data[this.trace].text;
    if (!isNew) return;
    this.map.on("plotly_click", ({ points }) => this.clicked(points[0]));
    this.map.on("plotly_selected", (box) => this.boxed(box?.range));
  }

  traceNamed(name) {
    return this.map.data.findIndex((trace) => trace.name === name);
  }

  holds(step) {
    return step >= this.frames.first && step < this.frames.first + this.codes.length / this.rows.length;
  }

  async show(step) {
    this.step = this.slider.value = step;
    this.date.textContent = this.slider.ariaValueText = this.frames.labels[step];
    this.map.style.opacity = this.holds(step) ? 1 : 0.3;
    if (!this.holds(step)) return;
    const { first, low, unit, gap } = this.frames;
    const start = (step - first) * this.rows.length;
    const valueOf = (column) => {
      const code = column < 0 ? gap : this.codes[start + column];
      return code === gap ? NaN : low + unit * code;
    };
    await this.Plotly.restyle(this.map, this.owners ? this.field(valueOf) : this.markers(valueOf), this.trace);
    this.map.dataset.step = step;
  }

  field(valueOf) {
    const { x, y } = this.map.data[this.trace];
    const row = (_, at) => Array.from(this.owners.subarray(at * x.length, (at + 1) * x.length), valueOf);
    return { z: [y.map(row)] };
  }

  markers(valueOf) {
    const values = Array.from(this.rows, (_, column) => valueOf(column));
    const told = (value) => (Number.isNaN(value) ? "no value" : Number(value.toPrecision(4)));
    return {
      "marker.color": [values.map((value) => value || 0)],
      "marker.opacity": [values.map((value) => (Number.isNaN(value) ? 0.12 : 1))],
      text: [values.map((value, at) => `${this.names[at]}: ${told(value)}`)],
    };
  }

  clicked({ pointNumber, curveNumber }) {
    if (curveNumber !== this.trace) return;
    const width = this.map.data[this.trace].x.length;
    const column = this.owners ? this.owners[pointNumber[0] * width + pointNumber[1]] : pointNumber;
    if (column >= 0) this.tell({ place: this.rows[column] });
  }

  // Plotly may tell of the same box again when it redraws.
  boxed(range) {
    if (!range || this.box === JSON.stringify(range)) return;
    this.box = JSON.stringify(range);
    this.tell({ box: range });
  }

  tell(more = {}) {
    this.told = this.step;
    // The time makes a second click on one place a change too.
    this.report("event", { step: this.step, ...more, at: Date.now() });
  }

  async toggle() {
    const run = (this.playing = this.playing ? null : {});
    this.button.textContent = run ? "Pause" : "Play";
    if (!run) return this.tell();
    while (this.playing === run && this.map.isConnected) {
      const next = new Promise((go) => setTimeout(go, FRAME_MS));
      if (this.holds(this.step)) await this.show((this.step + 1) % this.frames.labels.length);
      else if (!this.waiting) (this.waiting = true), this.tell();
      await next;
    }
  }
}

export default function ({ data, parentElement, setStateValue }) {
  parentElement.player ??= new Player(parentElement);
  parentElement.player.take(data, setStateValue);
}
