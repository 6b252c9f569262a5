// What only the browser knows or can do: the page's width, and its history.

// Streamlit adds a history entry whenever the query changes, so that Back would step through the settings.
function keepOneEntryForEachPage() {
  if (history.stefaPush) return;
  history.stefaPush = history.pushState;
  history.pushState = (state, title, url) => {
    const samePage = new URL(url, location.href).pathname === location.pathname;
    (samePage ? history.replaceState : history.stefaPush).call(history, state, title, url);
  };
}

// Streamlit hands each new chart to Plotly twice. Plotly compares these two objects by identity, and would
// draw the whole chart again for an equal copy.
// Only calls of the shape known here are touched: any other goes to Plotly as it came.
function drawEachChartOnce() {
  const react = window.Plotly?.react;
  if (typeof react !== "function" || react.stefa) return;
  const once = (...given) => {
    const [drawn, next] = [given[0]?.layout, given[1]?.layout];
    for (const key of drawn && next ? ["template", "meta"] : []) {
      if (drawn[key] && JSON.stringify(drawn[key]) === JSON.stringify(next[key])) Reflect.set(next, key, drawn[key]);
    }
    return react(...given);
  };
  once.stefa = true;
  // Unlike an assignment, this does not throw if Plotly has become read-only.
  Reflect.set(window.Plotly, "react", once);
}

export default function ({ data, setStateValue }) {
  keepOneEntryForEachPage();
  let reported;
  const report = () => {
    drawEachChartOnce();
    const page = document.querySelector('[data-testid="stMainBlockContainer"] [data-testid="stVerticalBlock"]');
    // A report runs the page again, which would close a dialog.
    if (!page?.clientWidth || document.querySelector('[data-testid="stDialog"]')) return;
    // Until the first fit brings the sidebar, the page is wider than it will be.
    if (!document.querySelector('[data-testid="stSidebar"]')) return;
    const width = Math.min(Math.max(page.clientWidth, data.narrowest), data.widest);
    if (width === reported || Math.abs(width / data.width - 1) < 0.1) return;
    reported = width;
    setStateValue("width", width);
  };
  report();
  // This function runs again with each new width, and the last run's timer would go on reporting.
  clearInterval(window.stefaTimer);
  // Later reports wait until the page is idle, so that they never interrupt a fit.
  const timer = setInterval(() => document.querySelector('[data-test-script-state="notRunning"]') && report(), 500);
  window.stefaTimer = timer;
  return () => clearInterval(timer);
}
