// One task: the tokens that each layer left and the node that ran it, and its steps in time.

function describeTask(scene, task) {
  const runners = task.steps.filter((step) => step.tokens.length).map((step) => scene.names[step.node]);
  return `${task.task}: from ${scene.names[task.source]}, run on ${runners.join(", then ")}`;
}

function drawTask(parent, scene, task) {
  const plots = add(parent, "div", { class: "plots" });
  const stints = task.steps.filter((step) => step.tokens.length);
  const runners = [...new Set(stints.map((step) => step.node))];
  const tint = (node) => colour(Math.max(0, runners.indexOf(node)));
  const layers = stints.flatMap((step) => step.tokens.map((count) => [count, step.node]));

  const { svg, close } = figure(plots, `Task ${task.task}: tokens after each layer`);
  const box = { left: 54, right: WIDTH - 14, top: 34, bottom: 250, inset: (WIDTH - 68) / layers.length / 2 };
  const marked = layers.map((_, index) => index + 1).filter((layer) => layer === 1 || layer % 4 === 0 || layer === layers.length);
  const [x, y] = axes(svg, box, marked.length > 1 ? marked : [0, 1], ticks(0, layers[0][0]), "Layer", "Tokens");
  layers.forEach(([count, node], index) => {
    const bar = { x: x(index + 1) - 0.8 * box.inset, y: y(count), width: 1.6 * box.inset, height: box.bottom - y(count), fill: tint(node) };
    add(add(svg, "rect", bar), "title", {}, `Layer ${index + 1} on ${scene.names[node]}: ${count} tokens`);
  });
  close(legend(svg, runners.map((node) => ({ name: scene.names[node], colour: tint(node) })), 304, WIDTH, swatch(svg)));

  let last = task.release_s;
  const rows = task.steps.map((step) => {
    const [waited, busy, sends] = [step.start_s - last, step.end_s - step.start_s, step.to !== null];
    last = step.end_s;
    const name = sends ? `${scene.names[step.node]} → ${scene.names[step.to]}` : scene.names[step.node];
    return { name, values: [step.start_s - waited - task.release_s, waited, sends ? busy : 0, sends ? 0 : busy] };
  });
  const parts = [{ name: "Earlier steps", colour: "#f3f5f8" }, PARTS.wait, PARTS.link, PARTS.compute];
  barPlot(plots, { title: `Task ${task.task}: its steps`, xName: "Seconds from release", parts, rows });
}

