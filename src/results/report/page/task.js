// One task: the tokens that each layer left and the node that ran it, and its steps in time.

function describeTask(scene, task) {
  const runners = task.steps.filter((step) => step.tokens.length).map((step) => scene.names[step.node]);
  return `${task.task}: from ${scene.names[task.source]}${runners.length ? `, run on ${runners.join(", then ")}` : ""}`;
}

function drawTask(parent, { scene, sources }, task, caption) {
  const plots = add(parent, "div", { class: "plots" });
  // In a table of stages, those numbers are variants and not tokens.
  if (!sources[1].includes("stage table")) drawLayers(plots, scene, task, caption);
  drawSteps(plots, scene, task, caption);
}

function drawLayers(plots, scene, task, caption) {
  const stints = task.steps.filter((step) => step.tokens.length);
  const runners = distinct(stints.map((step) => step.node));
  const layers = stints.flatMap((step) => step.tokens.map((count) => [count, step.node]));
  if (!layers.length) return;

  const { svg, top, close } = figure(plots, `Task ${task.task}: tokens after each layer`);
  const styles = new Map(runners.map((node, index) => [node, hatched(svg, index)]));
  const marked = layers.map((_, index) => index + 1).filter((layer) => layer === 1 || layer % 4 === 0 || layer === layers.length);
  const layerAxis = { ticks: marked.map((value) => ({ value, text: `${value}` })), at: (layer) => (layer - 0.5) / layers.length };
  const { y, box } = drawYAxis(svg, top, linearAxis([0, ...layers.map(([count]) => count)]), "Tokens for each image", 0);
  const { x, bottom } = drawXAxis(svg, box, layerAxis, "Layer", { inset: 2 });
  const width = 0.78 * (x(2) - x(1));
  layers.forEach(([count, node], index) => {
    const bar = { x: x(index + 1) - width / 2, y: y(count), width, height: box.bottom - y(count), ...styles.get(node) };
    add(add(svg, "rect", bar), "title", {}, `Layer ${index + 1} on ${scene.names[node]}: ${count} tokens`);
  });
  close(bottom, runners.map((node) => fillKey(svg, scene.names[node], styles.get(node))), caption);
}

function drawSteps(plots, scene, task, caption) {
  let last = task.release_s;
  const rows = task.steps.map((step) => {
    const [start, waited, busy, sends] = [last - task.release_s, step.start_s - last, step.end_s - step.start_s, step.to !== null || step.backhaul];
    last = step.end_s;
    const name = sends ? `${scene.names[step.node]} → ${step.backhaul ? "backhaul" : scene.names[step.to]}` : scene.names[step.node];
    return { name, start, values: [waited, sends ? busy : 0, sends ? 0 : busy] };
  });
  barPlot(plots, { title: `Task ${task.task}: its steps`, caption, xName: "Time from release (s)", parts: [PARTS.wait, PARTS.link, PARTS.compute], rows });
}

