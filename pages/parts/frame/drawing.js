// Previews a figure and saves it as PNG or SVG, with the Plotly of the page's charts.

const MM_PER_PIXEL = 25.4 / 96;

function crc32(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

// A canvas writes no physical size, so the chunk that holds it goes in after the header.
function withResolution(png, dpi) {
  const chunk = new Uint8Array(21);
  const fields = new DataView(chunk.buffer);
  fields.setUint32(0, 9);
  chunk.set(new TextEncoder().encode("pHYs"), 4);
  fields.setUint32(8, Math.round(dpi / 0.0254));
  fields.setUint32(12, Math.round(dpi / 0.0254));
  chunk[16] = 1;
  fields.setUint32(17, crc32(chunk.subarray(4, 17)));
  return new Blob([png.subarray(0, 33), chunk, png.subarray(33)], { type: "image/png" });
}

async function draw({ figure, sceneRatio }, format, scale = 1) {
  while (!window.Plotly) await new Promise((go) => setTimeout(go, 50));
  const drawn = { ...JSON.parse(figure), config: { plotGlPixelRatio: sceneRatio } };
  const { width, height } = drawn.layout;
  return window.Plotly.toImage(drawn, { format, width, height, scale, imageDataOnly: true });
}

async function png(data) {
  const encoded = await draw(data, "png", data.dpi / 96);
  return withResolution(Uint8Array.from(atob(encoded), (letter) => letter.charCodeAt(0)), data.dpi);
}

async function svg(data) {
  let sides = 0;
  const text = (await draw(data, "svg")).replace(/ (width|height)="([\d.]+)"/g, (all, side, pixels) =>
    sides++ < 2 ? ` ${side}="${(pixels * MM_PER_PIXEL).toFixed(2)}mm"` : all,
  );
  return new Blob([text], { type: "image/svg+xml" });
}

function element(tag, properties, style) {
  const made = Object.assign(document.createElement(tag), properties);
  made.style.cssText = style;
  return made;
}

// The page's own buttons ask for a file, so that it holds whatever was typed just before the click.
function save(data, failed) {
  const { format, serial } = data.save;
  if (window.stefaDrawn === serial) return;
  window.stefaDrawn = serial;
  ({ png, svg })[format](data).then((file) => {
    const link = element("a", { href: URL.createObjectURL(file), download: `${data.name}.${format}` }, "");
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }, failed);
}

export default function ({ data, parentElement }) {
  const { width, height } = JSON.parse(data.figure).layout;
  const size = `${Math.round(width * MM_PER_PIXEL)} × ${Math.round(height * MM_PER_PIXEL)} mm`;
  const status = element("div", { textContent: size }, "opacity: 0.7");
  const failed = (error) => (status.textContent = `The browser could not draw this figure: ${error.message}`);
  const preview = element("img", { alt: "Preview" }, "max-width: 100%; max-height: 62vh; outline: 1px solid #8884");
  svg(data).then((file) => (preview.src = URL.createObjectURL(file)), failed);
  if (data.save) save(data, failed);
  const whole = element("div", { className: "drawing" }, "");
  whole.append(preview, status);
  parentElement.querySelector(".drawing")?.remove();
  parentElement.append(whole);
  return () => URL.revokeObjectURL(preview.src);
}
