// Draws a Plot (see labd/finding.py) as SVG.

const WIDTH = 360, HEIGHT = 250, LEFT = 54, RIGHT = 346, TOP = 10, BOTTOM = 210;
const COLOURS = ["red", "green", "blue", "grey"];
const MARKED_UP_TO = 40; // points on a line; more would hide it

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Round ticks that enclose the values, and where a value falls between two edges.
function axis(values, from, to) {
  const least = Math.min(...values), most = Math.max(...values);
  const rough = (most - least || Math.abs(most) || 1) / 6;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  // Noise about zero should not cost a whole negative division.
  const first = Math.floor(least / step + 0.02);
  const count = Math.max(Math.ceil(most / step - 0.02) - first, 1);
  return {
    ticks: Array.from({ length: count + 1 }, (_, i) => +((first + i) * step).toPrecision(10)),
    at: (value) => (from + ((to - from) * (value / step - first)) / count).toFixed(1),
  };
}

export function draw(plot) {
  const x = axis(plot.series.flatMap((series) => series.x), LEFT, RIGHT);
  const y = axis(plot.series.flatMap((series) => series.y), BOTTOM, TOP);
  const svg = shape("svg", {
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": plot.title,
  });
  for (const tick of x.ticks) {
    svg.append(
      shape("line", { x1: x.at(tick), x2: x.at(tick), y1: TOP, y2: BOTTOM }),
      shape("text", { x: x.at(tick), y: BOTTOM + 16 }, tick),
    );
  }
  for (const tick of y.ticks) {
    svg.append(
      shape("line", { x1: LEFT, x2: RIGHT, y1: y.at(tick), y2: y.at(tick) }),
      shape("text", { x: LEFT - 6, y: y.at(tick), dy: 4, class: "left" }, tick),
    );
  }
  svg.append(
    shape("text", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 6 }, plot.x_label),
    shape("text", { transform: `translate(11 ${(TOP + BOTTOM) / 2}) rotate(-90)` }, plot.y_label),
  );
  for (const series of plot.series) {
    const colour = COLOURS.includes(series.name) ? series.name : "";
    const points = series.x.map((value, i) => `${x.at(value)} ${y.at(series.y[i])}`);
    const path = (style, d) =>
      svg.append(shape("path", { class: `${style} ${colour}`, d }, shape("title", {}, series.name)));
    if (series.style !== "dots") path("line", `M${points.join("L")}`);
    if (series.style === "dots" || points.length <= MARKED_UP_TO) {
      path("dots", points.map((point) => `M${point}h0`).join(""));
    }
  }
  return svg;
}
