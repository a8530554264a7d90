// The constellation in one frame of a run, on an equirectangular map of three units a degree.

const MAP = { width: 1080, height: 540, top: 26 };
const MARKS = {
  lit: { name: "Sunlit satellite", colour: "#e69f00" },
  dark: { name: "In eclipse", colour: "#46507a" },
  source: { name: "Source", colour: "#c1121f" },
  station: { name: "Station", colour: "#009e73" },
  link: { name: "Busy link (thicker is busier)", colour: "#0072b2" },
  target: { name: "Target", colour: "#8a6d3b" },
  result: { name: "Result on its way down", colour: "#cc33aa" },
};

/** From tenths of a degree. */
const projected = ([latitude, longitude]) => [0.3 * longitude + 540, 270 - 0.3 * latitude];

/** The half of the Earth that faces away from the point under the Sun. */
function night([latitude, longitude]) {
  const radians = Math.PI / 1800;
  const edge = Array.from({ length: 181 }, (_, step) => {
    const east = 20 * step - 1800;
    const north = Math.atan(-Math.cos((east - longitude) * radians) / Math.tan((latitude || 1) * radians));
    return projected([north / radians, east]).map((value) => value.toFixed(1));
  });
  const pole = latitude >= 0 ? MAP.height : 0;
  return `${edge.join(" ")} ${MAP.width},${pole} 0,${pole}`;
}

function drawMap(parent, title, scene, tracks, index) {
  const { svg, close } = figure(parent, title, MAP.width);
  const earth = add(svg, "svg", { y: MAP.top, width: MAP.width, height: MAP.height });
  add(earth, "rect", { width: MAP.width, height: MAP.height, fill: "#eef4f9" });
  add(earth, "path", { d: byId("land").getAttribute("d"), fill: "#d9ded6" });
  add(earth, "polygon", { points: night(tracks.sun[index]), fill: "#1d2350", opacity: 0.13 });

  if (tracks.targets.length) {
    const dots = tracks.targets.map((place) => `M${projected(place).map((value) => value.toFixed(1))}h0`);
    add(earth, "path", { d: dots.join(""), stroke: MARKS.target.colour, "stroke-width": 2, "stroke-linecap": "round", class: "targets" });
  }

  const frame = scene.frames[index];
  const places = [...tracks.satellites[index], ...tracks.stations].map((place) => place && projected(place));
  const radius = scene.satellites > 3000 ? 1.2 : 2.3;
  const station = (x, y) => ({ points: `${x},${y - 4.5} ${x + 4},${y + 3} ${x - 4},${y + 3}`, fill: MARKS.station.colour });
  places.forEach((place, node) => {
    if (!place) return;
    const isLit = (parseInt(frame.lit[node >> 2], 16) >> (node & 3)) & 1;
    const mark = node >= scene.satellites
      ? add(earth, "polygon", { ...station(...place), class: "station" })
      : add(earth, "circle", { cx: place[0].toFixed(1), cy: place[1].toFixed(1), r: radius, fill: MARKS[isLit ? "lit" : "dark"].colour, class: "satellite" });
    add(mark, "title", {}, scene.names[node]);
  });
  const drawLink = (from, to, style, what) => {
    if (!places[from] || !places[to]) return;
    const [[x1, y1], [x2, y2]] = [places[from], places[to]];
    // A link across the date line leaves by one edge and comes in by the other.
    const wrap = Math.abs(x2 - x1) > MAP.width / 2 ? Math.sign(x1 - x2) * MAP.width : 0;
    for (const shift of wrap ? [0, -wrap] : [0]) {
      const ends = { x1: x1 + shift, y1, x2: x2 + wrap + shift, y2 };
      const line = add(earth, "line", { ...ends, ...style, "stroke-linecap": "round", opacity: 0.85 });
      add(line, "title", {}, `${scene.names[from]} to ${scene.names[to]}: ${what} the last 10 s`);
    }
  };
  for (const [from, to, share] of frame.links) {
    drawLink(from, to, { stroke: MARKS.link.colour, "stroke-width": 1 + 3.5 * share }, `busy for ${Math.round(100 * share)} % of`);
  }
  const dashed = { stroke: MARKS.result.colour, "stroke-width": 1.8, "stroke-dasharray": "3 4" };
  for (const [from, to] of frame.results ?? []) drawLink(from, to, { ...dashed, class: "result" }, "carried a result in");
  const ring = (cx, cy) => ({ cx, cy, r: 6, fill: "none", stroke: MARKS.source.colour, "stroke-width": 2.2 });
  for (const node of frame.sources.filter((node) => places[node])) {
    add(add(earth, "circle", ring(...places[node])), "title", {}, scene.names[node]);
  }
  const unused = [!tracks.targets.length && MARKS.target, !scene.frames.some((it) => it.results) && MARKS.result];
  close(legend(svg, Object.values(MARKS).filter((mark) => !unused.includes(mark)), MAP.top + MAP.height + 16, MAP.width, (mark, x, y) => {
    if (mark === MARKS.station) add(svg, "polygon", station(x + 17, y));
    else if (mark === MARKS.source) add(svg, "circle", ring(x + 16, y));
    else if (mark === MARKS.link) add(svg, "line", { x1: x, x2: x + 22, y1: y, y2: y, stroke: mark.colour, "stroke-width": 3 });
    else if (mark === MARKS.result) add(svg, "line", { x1: x, x2: x + 22, y1: y, y2: y, ...dashed });
    else add(svg, "circle", { cx: x + 17, cy: y, r: 3.5, fill: mark.colour });
  }));
}

