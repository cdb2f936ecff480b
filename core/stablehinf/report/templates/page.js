const CONFIG = {displaylogo: false, showTips: false, modeBarButtons: [["toImage"]], doubleClick: false};
const PRINTED_ROW = 960;  // The width, in pixels, at which a row of plots is drawn before it is scaled to the paper.
const PRINTED_HEIGHT = 0.9;  // Relative to that on the screen.
const plots = Object.keys(figures).map(id => document.getElementById(id));
let printing = false;

const count = (from, to, step = 1) => Array.from({length: Math.max(0, Math.floor((to - from) / step) + 1)}, (_, i) => from + i * step);

// Lists of round numbers that may serve as ticks between two values: by powers of 10 from `least`, and evenly.
function* roundNumbers(low, high, least) {
  const [bottom, top] = [least, Math.max(-low, high)].map(value => Math.floor(Math.log10(value)));
  const signed = sizes => [...sizes.map(size => -size).reverse(), 0, ...sizes];
  for (const stride of [1, 2, 3, 4, 6, 10]) {
    for (const first of low > 0 ? [stride * Math.floor(bottom / stride)] : count(bottom, bottom + 3)) {
      for (const leads of stride > 1 ? [[1]] : [[1], [1, 3], [1, 2, 5]]) {
        yield signed(count(first, top, stride).flatMap(power => leads.map(lead => lead * 10 ** power)));
      }
    }
  }
  if (high - low > 0.9 * Math.max(-low, high)) return;
  for (const lead of [1, 2, 5, 10, 20, 50]) {
    const step = lead * 10 ** Math.floor(Math.log10(high - low) - 1);
    yield count(Math.ceil(low / step), high / step).map(times => times * step);
  }
}

function tickLabel(value) {
  const [lead, power] = Number(value.toPrecision(12)).toExponential().split("e").map(Number);
  const scale = `${Math.abs(lead) === 1 ? String(lead).slice(0, -1) : lead + "·"}10<sup>${power}</sup>`;
  return (Math.abs(power) < 4 ? String(Number(value.toPrecision(12))) : scale).replaceAll("-", "−");
}

// The most ticks that have room on each non-linear axis. Plotly's own crowd a logarithmic one, and it has no
// axis for asinh(value/unit): `meta.units` names those.
function ticks(layout, size) {
  const update = {};
  for (const [name, length] of [["xaxis", size.width - 80], ["yaxis", size.height - 110]]) {
    const axis = layout[name], unit = layout.meta?.units[name];
    if (!unit && axis.type !== "log") continue;
    const place = value => unit ? Math.asinh(value / unit) : Math.log10(value);
    const [low, high] = axis.range.map(x => unit ? unit * Math.sinh(x) : 10 ** x);
    const room = labels => name === "yaxis" ? 26 : 16 + 7 * Math.max(...labels.map(text => text.replace(/<.*?>/g, "").length));
    let best = [];
    for (const numbers of roundNumbers(low, high, unit ?? low)) {
      const values = numbers.filter(value => low <= value && value <= high);
      const gap = room(values.map(tickLabel)) * (place(high) - place(low)) / length;
      if (values.length > best.length && values.every((value, i) => !i || place(value) - place(values[i - 1]) >= gap)) best = values;
    }
    update[`${name}.tickvals`] = unit ? best.map(place) : best;
    update[`${name}.ticktext`] = best.map(tickLabel);
  }
  return update;
}

const sizeOnScreen = plot => ({width: plot.clientWidth, height: plot.clientHeight});
const resize = (plot, size) => Plotly.relayout(plot, {...size, ...ticks(plot.layout, size)});

for (const plot of plots) {
  const {data, layout} = figures[plot.id], button = plot.nextElementSibling;
  const opening = {};
  for (const name of ["xaxis", "yaxis"]) {
    const range = layout[name].range;
    Object.assign(opening, range ? {[`${name}.range`]: [...range]} : {[`${name}.autorange`]: true});
  }
  const zoomOut = () => Plotly.relayout(plot, structuredClone(opening));
  for (const [path, value] of Object.entries(ticks(layout, sizeOnScreen(plot)))) {
    const [name, key] = path.split(".");
    layout[name][key] = value;
  }
  Plotly.newPlot(plot, data, {...layout, ...sizeOnScreen(plot)}, CONFIG);
  plot.on("plotly_doubleclick", zoomOut);
  button.addEventListener("click", zoomOut);
  plot.on("plotly_relayout", change => {
    const moved = Object.keys(change).filter(key => key.includes("range"));
    if (!moved.length) return;
    button.hidden = !moved.some(key => key.endsWith("]"));  // A drag sets the ends one by one.
    resize(plot, sizeOnScreen(plot));
  });
  // A swipe scrolls the page, as it does anywhere else.
  plot.addEventListener("touchstart", event => event.stopPropagation(), {capture: true, passive: true});
}

function fitScreen() {
  for (const plot of printing ? [] : plots) {
    const size = sizeOnScreen(plot);
    if (size.width !== plot.layout.width || size.height !== plot.layout.height) resize(plot, size);
  }
}

addEventListener("resize", fitScreen);
addEventListener("beforeprint", () => {
  if (printing) return;
  printing = true;
  for (const details of document.querySelectorAll("details")) details.open = true;
  for (const plot of plots) {
    const columns = Number(getComputedStyle(plot).getPropertyValue("--columns"));
    const size = {width: PRINTED_ROW / columns, height: PRINTED_HEIGHT * plot.layout.height};
    resize(plot, size);
    for (const svg of plot.querySelectorAll(".main-svg")) svg.setAttribute("viewBox", `0 0 ${size.width} ${size.height}`);
  }
});
addEventListener("afterprint", () => {
  printing = false;
  for (const svg of document.querySelectorAll(".main-svg")) svg.removeAttribute("viewBox");
  requestAnimationFrame(fitScreen);
});
