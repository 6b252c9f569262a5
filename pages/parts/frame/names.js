// Streamlit draws a label as Markdown, but gives screen readers its source, escapes and all.

export default function () {
  if (window.stefaNames) return;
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
  window.stefaNames = new MutationObserver(() => {
    if (!due) setTimeout(clean, 100);
    due = true;
  });
  window.stefaNames.observe(document.body, { subtree: true, childList: true, attributeFilter: ["aria-label"] });
  clean();
}
