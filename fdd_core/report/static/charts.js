// Draws the charts that charts.py describes, each when it comes into sight. A view's charts zoom together.

const LINE_STYLES = {
  reading: { color: "#97a2ae", width: 1 },
  estimate: { color: "#0a3d82", width: 1.4 },
  value: { color: "#1668c9", width: 1.2 },
  limit: { color: "#b3202a", width: 1.6, dash: "dash" },
  low: { color: "#7fb0ea", width: 0 },
  high: { color: "#7fb0ea", width: 0 },
};
const BAND_FILL = "rgba(22, 104, 201, 0.2)";
const GRID = { gridcolor: "#e9edf1", linecolor: "#c9d1d9", zerolinecolor: "#c9d1d9", automargin: true };
const CHART_CONFIG = {
  displaylogo: false,
  responsive: true,
  showTips: false,
  doubleClick: "reset",
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "pan2d", "zoom2d", "toImage"]],
};

// Plotly reads tags in its labels.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Plotly shows a string as it stands, but would move a number into the browser's time zone.
const asStamp = (milliseconds) => new Date(milliseconds).toISOString().slice(0, -1);

function traceOf(line) {
  let time = line.first;
  const isGap = (index) => (line.values[index] ?? null) === null;
  const sizes = line.values.map((_, index) => (isGap(index - 1) && isGap(index + 1) ? 4 : 0));
  const lonely = sizes.some(Boolean);
  return {
    name: asText(line.name),
    x: line.times.map((step) => asStamp((time += step * line.tick))),
    y: line.values,
    mode: lonely ? "lines+markers" : "lines",
    marker: lonely ? { size: sizes, opacity: 1, line: { width: 0 } } : {},
    line: { ...LINE_STYLES[line.role], shape: line.steps ? "hv" : "linear" },
  };
}

// One closed shape for each unbroken stretch. Plotly's own fill between two lines would bridge their gaps.
function bandOf(low, high) {
  const points = [];
  let start = 0;
  [...low.y, null].forEach((value, end) => {
    if (value !== null) return;
    const edge = (trace) => trace.y.slice(start, end).map((y, index) => [trace.x[start + index], y]);
    points.push(...edge(low), ...edge(high).reverse(), [null, null]);
    start = end + 1;
  });
  return {
    name: "Normal band", meta: "band", x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines",
    fill: "toself", fillcolor: BAND_FILL, line: { width: 0, simplify: false }, hoverinfo: "skip", legendrank: 2000,
  };
}

// A band lies under the lines. Its edges are not drawn, but give their values under the pointer.
function tracesOf(chart) {
  const traces = chart.lines.map(traceOf);
  const edges = traces.filter((_, index) => ["low", "high"].includes(chart.lines[index].role));
  edges.forEach((edge) => Object.assign(edge, { meta: "edge", showlegend: false, mode: "lines" }));
  return edges.length ? [bandOf(...edges), ...traces] : traces;
}

function layoutOf(chart, frame, width) {
  const upright = { xref: "x", yref: "paper", y0: 0, y1: 1 };
  const shades = frame.shaded.map(([start, end]) => ({
    ...upright, type: "rect", x0: asStamp(start), x1: asStamp(end),
    fillcolor: "rgba(255, 190, 60, 0.16)", line: { width: 0 }, layer: "below",
  }));
  const rules = frame.marks.map(({ time }) => ({
    ...upright, type: "line", x0: asStamp(time), x1: asStamp(time), line: { color: "#1f2630", width: 1, dash: "dot" },
  }));
  // The first label stands left of its line and the second right, since the two often coincide.
  const labels = frame.marks.map(({ time, label }, index) => ({
    x: asStamp(time), y: 1, yref: "paper", yanchor: "bottom", xanchor: index ? "left" : "right",
    text: label, showarrow: false, font: { size: 11 },
  }));
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#424c57" },
    margin: { l: 58, r: 10, t: 22, b: 10 },
    hovermode: "x unified",
    showlegend: chart.lines.length > 1 || chart.lines[0].role !== "value" || chart.lines[0].name === "Reading",
    legend: { traceorder: "normal", orientation: "h", x: 0, xref: "container", y: 1, yref: "container", yanchor: "top" },
    shapes: [...shades, ...rules],
    annotations: labels,
    xaxis: {
      ...GRID, type: "date", range: frame.span.map(asStamp), nticks: Math.max(4, Math.round(width / 110)),
      tickangle: 0, hoverformat: "%-d %b %Y, %H:%M:%S",
      tickformatstops: [
        { dtickrange: [null, 59999], value: "%H:%M:%S\n%-d %b" },
        { dtickrange: [60000, 86399999], value: "%H:%M\n%-d %b" },
        { dtickrange: [86400000, 2419199999], value: "%-d %b" },
        { dtickrange: [2419200000, null], value: "%b %Y" },
      ],
      title: { text: `Time in ${asText(frame.zone)}`, font: { size: 11 }, standoff: 6 },
    },
    yaxis: {
      ...GRID, title: { text: asText(chart.axis), standoff: 6 }, fixedrange: true, exponentformat: "none",
      ...(chart.log_range ? { type: "log", range: chart.log_range, dtick: 1 } : { range: chart.range }),
    },
  };
}

// The range of the values in sight, so that zooming in on time also spreads them out.
// A band gets room for its usual width only: after a start it may be wide enough to flatten the lines.
function rangeInSight(traces, [start, end]) {
  const [from, to] = [start, end].map((stamp) => String(stamp).replace(" ", "T"));
  const values = traces.filter((trace) => !trace.meta).flatMap((trace) =>
    trace.y.filter((value, i) => value !== null && (trace.line.dash || (trace.x[i] >= from && trace.x[i] <= to))),
  );
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max((high - low) / 16, usualWidth(traces) / 2);
  return low <= high && margin > 0 ? [low - margin, high + margin] : null;
}

// The median width of the band, or zero if there is none.
function usualWidth(traces) {
  const [low, high] = traces.filter((trace) => trace.meta === "edge");
  const widths = low?.y.flatMap((value, index) => (value === null ? [] : [high.y[index] - value])) ?? [];
  return widths.sort((a, b) => a - b)[widths.length >> 1] ?? 0;
}

class Charts {
  constructor(root) {
    this.frame = JSON.parse(root.querySelector("#frame")?.textContent ?? "null");
    this.plots = new Map();
    this.zoom = null;
    this.observer = new IntersectionObserver(
      (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => this.draw(entry.target)),
      { rootMargin: "300px" },
    );
    root.querySelectorAll(".chart").forEach((plot) => this.observer.observe(plot));
  }

  async draw(plot) {
    this.observer.unobserve(plot);
    if (!window.Plotly) await new Promise((resolve) => addEventListener("load", resolve));
    if (!plot.isConnected) return;
    const chart = JSON.parse(plot.nextElementSibling.textContent);
    const [traces, layout] = [tracesOf(chart), layoutOf(chart, this.frame, plot.clientWidth)];
    if (traces[0].meta === "band") layout.yaxis.range = rangeInSight(traces, layout.xaxis.range);
    await Plotly.newPlot(plot, traces, layout, CHART_CONFIG);
    this.plots.set(plot, chart);
    plot.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis."))) this.follow(plot.layout.xaxis.range);
    });
    plot.on("plotly_doubleclick", () => this.follow(null));
    if (this.zoom) this.apply(plot);
  }

  follow(range) {
    this.zoom = range && [...range];
    for (const plot of this.plots.keys()) this.apply(plot);
  }

  // Unlike relayout, update sends no event that would lead back here.
  apply(plot) {
    const chart = this.plots.get(plot);
    const change = { "xaxis.range": this.zoom ? [...this.zoom] : this.frame.span.map(asStamp) };
    if (!chart.range && !chart.log_range) {
      const range = (this.zoom || plot.data[0].meta === "band") && rangeInSight(plot.data, change["xaxis.range"]);
      Object.assign(change, range ? { "yaxis.range": range } : { "yaxis.autorange": true });
    }
    Plotly.update(plot, {}, change);
  }

  close() {
    this.observer.disconnect();
    for (const plot of this.plots.keys()) Plotly.purge(plot);
  }
}
