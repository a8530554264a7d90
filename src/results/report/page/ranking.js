// The benchmark's overall ranking. Each of its entries has one policy's means over all scenarios, seed by seed.

function showRanking(choice) {
  const ranked = DATA.ranking.filter((entry) => choice.names.includes(entry.series));
  byId("ranking-section").hidden = !ranked.length;
  if (!ranked.length) return;
  const [best, metrics] = [ranked[0], [METRICS.penalised, METRICS.tar]];
  const columns = metrics.flatMap((metric) => [metric, { ...metric, isDifference: true }]);
  const heading = (column) => (column.isDifference ? differenceName(column) : withUnit(column.name, column.unit));
  const cell = (entry, column) => (!column.isDifference ? meanOf(entry, column) : entry === best ? undefined : differenceOf(entry, best, column));
  fillTable(emptied("ranking"), ranked, columns, heading, cell, ({ low, high }, column) => column.isDifference && (low > 0 || high < 0));

  const [plots, scenarios] = [emptied("ranking-plots"), DIMENSIONS[0].values.length];
  const left = SERIES.filter((name) => !DATA.ranking.some((entry) => entry.series === name));
  byId("ranking-note").textContent = `Means over the ${scenarios} scenarios, from the least penalised cost up. Δ is the paired difference from the first row, `
    + `and bold if its interval leaves out zero.${left.length ? ` Left out, for want of a run in every scenario: ${left.join(", ")}.` : ""}`;
  for (const metric of metrics) {
    const series = ranked.map((entry, row) => lineOf(entry, [{ ...choice.bars.ends(meanOf(entry, metric)), x: row }]));
    const estimates = series.flatMap((one) => one.points);
    const used = ENTRIES.filter((entry) => ranked.some((it) => it.series === entry.series));
    dotPlot(plots, {
      title: `Overall ${metric === METRICS.tar ? "TAR" : "penalised cost"}`,
      caption: `Over ${scenarios} scenarios of the benchmark. ${provenance(used)} ${seedsNote(estimates, choice.bars)}`,
      name: withUnit(metric.name, metric.unit),
      axis: linearAxis(endsOf(estimates), metric.limits),
      series,
      rows: ranked.map((entry) => entry.series),
    });
  }
}

