// Presses the hidden button of a file that has been made, once, however often the page is drawn.

export default function ({ data: serial }) {
  const press = () => {
    const button = document.querySelector(`.st-key-file-${serial} button:enabled`);
    if (window.stefaSaved !== serial && !button) return;
    clearInterval(timer);
    if (window.stefaSaved === serial) return;
    window.stefaSaved = serial;
    button.click();
  };
  const timer = setInterval(press, 30);
  return () => clearInterval(timer);
}
