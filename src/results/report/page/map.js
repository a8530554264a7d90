// The constellation in one frame of a run, on an equirectangular map of three units a degree.

const MAP = { width: 1080, height: 540, left: 46 };
const MAP_STYLES = {
  lit: { fill: "#ffe08a", stroke: "#7a5a00", "stroke-width": 0.8 },
  dark: { fill: "#2b3358" },
  station: { fill: "#00805d", stroke: "#fff", "stroke-width": 0.5 },
  swarm: { stroke: "#7d8597", "stroke-width": 0.7, fill: "none" },
  ownSwarm: { stroke: "#c1121f", "stroke-width": 13, "stroke-linecap": "round", opacity: 0.2, fill: "none" },
  source: { fill: "#c1121f", stroke: "#fff", "stroke-width": 1 },
  backlog: { fill: "#fff", "fill-opacity": 0.55, stroke: "#111", "stroke-width": 1.3 },
  link: { stroke: "#005a8f", "stroke-linecap": "round", fill: "none" },
  result: { stroke: "#a3218a", "stroke-width": 1.8, "stroke-dasharray": "3 4", fill: "none" },
  target: { stroke: "#8a6d3b", "stroke-width": 2, "stroke-linecap": "round" },
  night: { fill: "#1d2350", opacity: 0.12 },
};
// More names than this would hide the map.
const MOST_NAMED_SOURCES = 3;
const STAR = Array.from({ length: 10 }, (_, corner) => [corner % 2 ? 4 : 10, (Math.PI * corner) / 5]);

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

/** A path between two places. One across the date line leaves by one edge and comes in by the other. */
function segment([x1, y1], [x2, y2]) {
  const wrap = Math.abs(x2 - x1) > MAP.width / 2 ? Math.sign(x1 - x2) * MAP.width : 0;
  return (wrap ? [0, -wrap] : [0]).map((shift) => `M${(x1 + shift).toFixed(1)} ${y1.toFixed(1)}L${(x2 + wrap + shift).toFixed(1)} ${y2.toFixed(1)}`).join("");
}

const drawStation = (svg, x, y) => add(svg, "path", { d: `M${x.toFixed(1)} ${(y - 5.5).toFixed(1)}l5 9h-10z`, ...MAP_STYLES.station });
const drawSource = (svg, x, y, size = 1) => add(svg, "polygon", {
  points: STAR.map(([reach, angle]) => [x + size * reach * Math.sin(angle), y - size * reach * Math.cos(angle)].map((it) => it.toFixed(1))).join(" "),
  ...MAP_STYLES.source,
});

/** A leader is a square, and a follower a dot. */
function drawSatellite(svg, x, y, isLit, isLeader, r = 2.5) {
  const style = MAP_STYLES[isLit ? "lit" : "dark"];
  return isLeader ? add(svg, "rect", { x: x - 1.2 * r, y: y - 1.2 * r, width: 2.4 * r, height: 2.4 * r, ...style }) : add(svg, "circle", { cx: x, cy: y, r, ...style });
}

/** The Earth with its graticule, in a frame that cuts off what leaves it. */
function drawEarth(svg, top, sun) {
  const earth = add(svg, "svg", { x: MAP.left, y: top, width: MAP.width, height: MAP.height });
  add(earth, "rect", { width: MAP.width, height: MAP.height, fill: "#fbfdff" });
  add(earth, "path", { d: byId("land").getAttribute("d"), fill: "#f0f2ea", stroke: "#aab0a6", "stroke-width": 0.5 });
  add(earth, "polygon", { points: night(sun), ...MAP_STYLES.night });
  add(svg, "rect", { x: MAP.left, y: top, width: MAP.width, height: MAP.height, fill: "none", stroke: INK, "stroke-width": 0.8 });
  const degrees = (value, [plus, minus]) => `${Math.abs(value)}°${value > 0 ? plus : value < 0 ? minus : ""}`;
  for (const north of [-60, -30, 0, 30, 60]) {
    const y = top + projected([10 * north, 0])[1];
    rule(svg, MAP.left - 4, y, MAP.left, y);
    label(svg, MAP.left - 7, y + 5, degrees(north, "NS"), { "text-anchor": "end" });
  }
  for (const east of [-120, -60, 0, 60, 120]) {
    const x = MAP.left + projected([0, 10 * east])[0];
    rule(svg, x, top + MAP.height, x, top + MAP.height + 4);
    label(svg, x, top + MAP.height + 20, degrees(east, "EW"), { "text-anchor": "middle" });
  }
  return earth;
}

/** A round backlog of at least a quarter of the largest in any frame of `scene`, so that frames can be compared. */
function backlogScale(scene) {
  const [, largest] = extent([0.4, ...scene.frames.flatMap((frame) => frame.backlog?.map((it) => it[1]) ?? [])]);
  const power = 10 ** Math.floor(Math.log10(largest / 4));
  return tidy(power * [1, 2, 5, 10].find((factor) => factor * power >= largest / 4));
}
const backlogRadius = (seconds, scale) => 9 * Math.sqrt(seconds / scale);

function drawMap(parent, title, caption, scene, tracks, index) {
  const { svg, top, close } = figure(parent, title, { width: MAP.left + MAP.width + 1, widthMm: 180, size: 15 });
  const [earth, frame, scale] = [drawEarth(svg, top, tracks.sun[index]), scene.frames[index], backlogScale(scene)];
  const places = [...tracks.satellites[index], ...tracks.stations].map((place) => place && projected(place));
  const between = (from, to) => (places[from] && places[to] ? segment(places[from], places[to]) : "");
  const titled = (mark, kind, text) => {
    mark.classList.add(kind);
    add(mark, "title", {}, text);
  };
  if (tracks.targets.length) {
    const dots = tracks.targets.map((place) => `M${projected(place).map((value) => value.toFixed(1))}h0`);
    add(earth, "path", { d: dots.join(""), ...MAP_STYLES.target, class: "targets" });
  }
  const ownLeaders = new Set(frame.sources.map((node) => scene.leaders[node]));
  const spokes = (isWanted) => scene.leaders.map((leader, node) => (isWanted(leader, node) ? between(node, leader) : "")).join("");
  add(earth, "path", { d: spokes((leader) => ownLeaders.has(leader)), ...MAP_STYLES.ownSwarm });
  add(earth, "path", { d: spokes((leader, node) => leader !== node), ...MAP_STYLES.swarm, class: "swarms" });
  for (const [node, seconds] of (frame.backlog ?? []).filter(([node]) => places[node])) {
    const disc = add(earth, "circle", { cx: places[node][0], cy: places[node][1], r: backlogRadius(seconds, scale), ...MAP_STYLES.backlog });
    titled(disc, "backlog", `${scene.names[node]}: a backlog of ${timeText(seconds)}`);
  }
  const drawLink = (from, to, style, kind, what) => {
    titled(add(earth, "path", { d: between(from, to), ...style }), kind, `${scene.names[from]} to ${scene.names[to]}: ${what} the last 10 s`);
  };
  for (const [from, to, share] of frame.links) {
    drawLink(from, to, { ...MAP_STYLES.link, "stroke-width": 2 + 3 * share }, "link", `busy for ${Math.round(100 * share)} % of`);
  }
  for (const [from, to] of frame.results ?? []) drawLink(from, to, MAP_STYLES.result, "result", "carried a result in");
  places.forEach((place, node) => {
    if (!place) return;
    if (node >= scene.satellites) return titled(drawStation(earth, ...place), "station", scene.names[node]);
    const isLit = (parseInt(frame.lit[node >> 2], 16) >> (node & 3)) & 1;
    const mark = drawSatellite(earth, ...place, isLit, scene.leaders[node] === node, scene.satellites > 3000 ? 1.2 : 2.5);
    titled(mark, "satellite", `${scene.names[node]}, in the swarm of ${scene.names[scene.leaders[node]] ?? "no leader"}`);
  });
  const isFew = frame.sources.length <= MOST_NAMED_SOURCES;
  for (const node of frame.sources.filter((node) => places[node])) titled(drawSource(earth, ...places[node], isFew ? 1 : 0.75), "source", scene.names[node]);

  const sources = isFew && frame.sources.length ? ` Source${frame.sources.length > 1 ? "s" : ""}: ${frame.sources.map((node) => scene.names[node]).join(", ")}.` : "";
  const unknown = frame.backlog ? "" : " The release that made this run recorded no backlog.";
  close(top + MAP.height + 32, mapKeys(svg, scene, tracks, frame.backlog && scale), caption + sources + unknown);
}

function mapKeys(svg, scene, tracks, scale) {
  const line = (style) => (x, y) => add(svg, "path", { d: `M${x - 11} ${y}h22`, ...style });
  const disc = (seconds) => (x, y) => add(svg, "circle", { cx: x, cy: y, r: backlogRadius(seconds, scale), ...MAP_STYLES.backlog });
  return [
    ["Source", (x, y) => drawSource(svg, x + 4, y)],
    ["Sunlit satellite", (x, y) => drawSatellite(svg, x + 8, y, true, false, 3.5)],
    ["In eclipse", (x, y) => drawSatellite(svg, x + 8, y, false, false, 3.5)],
    ["Swarm leader", (x, y) => [true, false].forEach((isLit) => drawSatellite(svg, x + (isLit ? -3 : 8), y, isLit, true, 3.3))],
    ["Follower to its leader", line(MAP_STYLES.swarm)],
    ["A source's swarm", (x, y) => add(svg, "path", { d: `M${x - 5} ${y}h11`, ...MAP_STYLES.ownSwarm })],
    ["Station", (x, y) => drawStation(svg, x + 7, y)],
    ["Link in use in the last 10 s; thicker is busier", line({ ...MAP_STYLES.link, "stroke-width": 3.5 })],
    scale && [`Processor backlog of ${timeText(scale)}, by area`, disc(scale)],
    tracks.targets.length && ["Target", (x, y) => add(svg, "path", { d: `M${x + 8} ${y}h0`, ...MAP_STYLES.target, "stroke-width": 4 })],
    scene.frames.some((frame) => frame.results) && ["Result on its way down", line(MAP_STYLES.result)],
    ["Night", (x, y) => add(svg, "rect", { x: x - 7, y: y - 6, width: 18, height: 12, ...MAP_STYLES.night })],
  ].filter(Boolean).map(([name, draw]) => ({ name, draw }));
}

