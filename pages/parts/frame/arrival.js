// Streamlit would fetch Plotly only for a chart of its own. It can load while the server fits.
function loadEarly(modules) {
  const main = document.querySelector('script[type="module"][src]');
  for (const name of main ? modules : []) import(new URL(name, main.src).href).catch(() => {});
}

// Streamlit draws a label as Markdown, but gives screen readers its source, escapes and all.
function keepNamesPlain() {
  let due = false;
  const clean = () => {
    due = false;
    for (const element of document.querySelectorAll('[aria-label*="\\\\"]')) {
      const label = element.getAttribute("aria-label");
      // A backslash that is left is one of the text's own.
      if (label === element.stefaName) continue;
      element.stefaName = label.replace(/\\([!-/:-@[-`{-~])/g, "$1");
      element.setAttribute("aria-label", element.stefaName);
    }
  };
  const observer = new MutationObserver(() => {
    if (!due) setTimeout(clean, 100);
    due = true;
  });
  observer.observe(document.body, { subtree: true, childList: true, attributeFilter: ["aria-label"] });
  clean();
}

export default function ({ data }) {
  if (window.stefaArrived) return;
  window.stefaArrived = true;
  loadEarly(data);
  keepNamesPlain();
}
