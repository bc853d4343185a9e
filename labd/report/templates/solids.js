// Draws `scene` in parallel projection, from back to front.
const canvas = document.querySelector("canvas"), form = document.querySelector("form");
const pen = canvas.getContext("2d");
const HOME = { turn: 3.5, tilt: 0.35 };
const opponent = (p, q) => ({
  upright: ([L, a, b]) => [a, b, 1.6 * (L - 50)],  // stretched, or the solid is a flat lozenge
  axes: [
    ["L*", [0, 0, 0], [115, 0, 0]],
    [p, [0, -110, 0], [0, 110, 0]],
    [q, [0, 0, -110], [0, 0, 110]],
  ],
});
const SPACES = {
  XYZ: {
    upright: ([X, Y, Z]) => [X - 50, Z - 50, Y - 50],
    axes: [["X", [0, 0, 0], [110, 0, 0]], ["Y", [0, 0, 0], [0, 110, 0]], ["Z", [0, 0, 0], [0, 0, 110]]],
  },
  Lab: opponent("a*", "b*"),
  Luv: opponent("u*", "v*"),
};
let view = { ...HOME }, held = null;

function projection(space, size) {
  const { upright, axes } = SPACES[space];
  const points = [...scene.solids.flatMap(solid => solid[space]), ...axes.map(axis => axis[2])];
  const reachOf = some => some.reduce((most, p) => Math.max(most, Math.hypot(...upright(p))), 0);
  // One wild mark must not shrink the solids to a dot.
  const own = reachOf(points), reach = Math.min(Math.max(own, reachOf(scene.marks[space])), 2 * own);
  const scale = (size / 2 - 14) / reach, { sin, cos } = Math, { turn, tilt } = view;
  return point => {
    const [x, y, z] = upright(point), away = x * sin(turn) + y * cos(turn);
    return [
      size / 2 + scale * (x * cos(turn) - y * sin(turn)),
      size / 2 - scale * (z * cos(tilt) + away * sin(tilt)),
      away * cos(tilt) - z * sin(tilt),
    ];
  };
}

function shapes(space, project) {
  const { steps } = scene, side = steps + 1, found = [];
  const add = (points, ink, width, nearer = 0) => found.push({
    points, ink, width, depth: points.reduce((sum, p) => sum + p[2], 0) / points.length - nearer,
  });
  scene.solids.forEach((solid, index) => {
    const at = solid[space].map(project), ink = scene.inks[index];
    const filled = index === form.filled.selectedIndex;
    const wire = (from, to, line) => {
      if (line % steps === 0) add([at[from], at[to]], ink, 1.2, filled ? 4 : 1);
      else if (!filled && line % 4 === 0) add([at[from], at[to]], ink + "70", 0.6);
    };
    at.forEach((_, k) => {
      const column = k % side, row = Math.floor(k / side) % side;
      if (column < steps) wire(k, k + 1, row);
      if (row < steps) wire(k, k + side, column);
      if (filled && column < steps && row < steps) {
        const rgb = solid.rgb[k].map((value, c) => (value + solid.rgb[k + side + 1][c]) >> 1);
        add([k, k + 1, k + side + 1, k + side].map(n => at[n]), `rgb(${rgb})`, 0.7);
      }
    });
  });
  for (const [, from, to] of SPACES[space].axes) {
    const along = share => project(from.map((value, c) => value + share * (to[c] - value)));
    for (let n = 0; n < 40; n++) add([along(n / 40), along((n + 1) / 40)], "#5d6675", 1);
  }
  return found.sort((a, b) => b.depth - a.depth);
}

function label(text, [x, y]) {
  Object.assign(pen, { font: "600 13px system-ui", lineWidth: 3, strokeStyle: "#fff", fillStyle: "#1c2330" });
  pen.strokeText(text, x + 6, y - 4);
  pen.fillText(text, x + 6, y - 4);
}

function draw() {
  const size = canvas.clientWidth, space = form.space.value, project = projection(space, size);
  canvas.width = canvas.height = size * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = "round";
  for (const { points, ink, width } of shapes(space, project)) {
    Object.assign(pen, { fillStyle: ink, strokeStyle: ink, lineWidth: width });
    pen.beginPath();
    points.forEach(([x, y]) => pen.lineTo(x, y));
    if (points.length > 2) { pen.closePath(); pen.fill(); }
    pen.stroke();
  }
  for (const [name, , end] of SPACES[space].axes) label(name, project(end));
  scene.marks[space].map(project).forEach(([x, y], index) => {
    Object.assign(pen, { fillStyle: `rgb(${scene.marks.rgb[index]})`, strokeStyle: "#1c2330", lineWidth: 3 });
    pen.beginPath();
    pen.arc(x, y, 4, 0, 2 * Math.PI);
    pen.stroke();
    pen.fill();
    label(index + 1, [x, y]);
  });
}

function turn(right, down) {
  const tilt = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, view.tilt + down));
  view = { turn: view.turn + right, tilt };
  draw();
}

canvas.onpointerdown = event => { held = event; canvas.setPointerCapture(event.pointerId); };
canvas.onpointerup = canvas.onpointercancel = () => { held = null; };
canvas.onpointermove = event => {
  if (held?.pointerId !== event.pointerId) return;
  turn((event.clientX - held.clientX) / 100, (event.clientY - held.clientY) / 100);
  held = event;
};
canvas.onkeydown = event => {
  const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1], Home: [0, 0] }[event.key];
  if (!step) return;
  event.preventDefault();
  if (event.key === "Home") view = { ...HOME };
  turn(step[0] / 8, step[1] / 8);
};
form.onchange = window.onresize = draw;
draw();
