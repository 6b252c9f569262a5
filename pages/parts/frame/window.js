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

export default function ({ data, setStateValue }) {
  keepOneEntryForEachPage();
  let reported, before;
  const report = () => {
    const page = document.querySelector('[data-testid="stMainBlockContainer"] [data-testid="stVerticalBlock"]');
    // A report runs the page again, which would close a dialog.
    if (!page?.clientWidth || document.querySelector('[data-testid="stDialog"]')) return;
    // Until the first fit brings the sidebar, the page is wider than it will be.
    if (!document.querySelector('[data-testid="stSidebar"]')) return;
    const width = Math.min(Math.max(page.clientWidth, data.narrowest), data.widest);
    // The page narrows while the sidebar slides in.
    const isSteady = width === before;
    before = width;
    if (!isSteady || width === reported || Math.abs(width / data.width - 1) < 0.1) return;
    reported = width;
    setStateValue("width", width);
  };
  report();
  // This function runs again with each new width, and the last run's timer would go on reporting.
  clearInterval(window.stefaTimer);
  // Later reports wait until the page is idle, so that they never interrupt a fit.
  const timer = setInterval(() => document.querySelector('[data-test-script-state="notRunning"]') && report(), 250);
  window.stefaTimer = timer;
  return () => clearInterval(timer);
}
