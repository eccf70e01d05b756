// Turns a chart that charts.py describes into plotly's traces and layout.

// Bottom to top, so that nothing covers a reading.
const LINE_STYLES = {
  low: { color: "#8fc7c0", width: 0 },
  high: { color: "#8fc7c0", width: 0 },
  estimate: { color: "#e08a1e", width: 1.5 },
  scatter: { color: "#9db4d1", width: 1 },
  level: { color: "#59636e", width: 1.2, dash: "dot" },
  limit: { color: "#b3202a", width: 1.3, dash: "dash" },
  value: { color: "#14508f", width: 1.7 },
  reading: { color: "rgba(20, 64, 120, 0.9)", width: 1.2 },
};
const LAYERS = Object.keys(LINE_STYLES);
const BAND_FILL = "rgba(38, 150, 120, 0.17)";
const SHARES_IN_SIGHT = { low: [0.5], high: [0.5], scatter: [0.02, 0.98] };
const GRID = { gridcolor: "#edf0f3", linecolor: "#c9d1d9", zerolinecolor: "#aab3bd" };

// Plotly reads tags in its labels.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Plotly shows a string as it stands, but would move a number into the browser's time zone.
const asStamp = (milliseconds) => new Date(milliseconds).toISOString().slice(0, -1);

// Plotly drops the parts of a stamp that are zero.
function fromStamp(stamp) {
  const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = stamp.split(/[-T :]/).map(Number);
  return Date.UTC(year, month - 1, day, hour, minute) + Math.round(1000 * second);
}

function traceOf(line, rank, lines) {
  let time = line.first;
  const isGap = (index) => (line.values[index] ?? null) === null;
  const sizes = line.values.map((_, index) => (isGap(index - 1) && isGap(index + 1) ? 3 : 0));
  const isEdge = ["low", "high"].includes(line.role);
  const lonely = !isEdge && sizes.some(Boolean);
  return {
    name: asText(line.name),
    meta: line.role,
    x: line.times.map((step) => asStamp((time += step * line.tick))),
    y: line.values,
    mode: lonely ? "lines+markers" : "lines",
    marker: lonely ? { size: sizes, opacity: 1, line: { width: 0 } } : {},
    line: { ...LINE_STYLES[line.role], shape: line.steps ? "hv" : "linear" },
    legendrank: rank + 1,
    legendgroup: line.name,
    showlegend: !isEdge && lines.findIndex((each) => each.name === line.name) === rank,
    ...(line.values.length > 2 ? {} : { hoverinfo: "skip" }),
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
// A chart's `levels` hold for any span.
function tracesOf(chart, [start, end]) {
  const levels = (chart.levels ?? []).map((level) => ({ ...level, first: start, tick: end - start }));
  const traces = [...chart.lines, ...levels].map(traceOf).sort((a, b) => LAYERS.indexOf(a.meta) - LAYERS.indexOf(b.meta));
  return traces[0]?.meta === "low" ? [bandOf(traces[0], traces[1]), ...traces] : traces;
}

// The range of the values in sight, so that zooming in on time also spreads them out.
// A band, and the scatter behind a median, get room for their usual extent only: a start would flatten the rest.
function rangeInSight(traces, span) {
  const [from, to] = span.map(asStamp);
  const values = traces.flatMap((trace) => {
    const isLevel = trace.y.length === 2;
    const seen = trace.y.filter((y, i) => y !== null && (isLevel || (trace.x[i] >= from && trace.x[i] <= to)));
    if (trace.meta === "band") return [];
    const shares = SHARES_IN_SIGHT[trace.meta];
    if (!shares || !seen.length) return seen;
    seen.sort((a, b) => a - b);
    return shares.map((share) => seen[Math.round(share * (seen.length - 1))]);
  });
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) / 14;
  return margin > 0 ? [low - margin, high + margin] : null;
}

// Labels stand above their lines. Onset is to the left of its own and the next to the right, as they often coincide.
function labelsOf(marks, [start, end], width) {
  const at = (time) => ((time - start) / (end - start)) * width;
  const inSight = marks.filter(({ time }) => time >= start && time <= end);
  return inSight.map(({ time, label }, index) => {
    const crowded = index > 1 && at(time) - at(inSight[index - 1].time) < 45;
    return {
      x: asStamp(time), y: 1, yref: "paper", yanchor: crowded ? "top" : "bottom", xanchor: index ? "left" : "right",
      text: asText(label), showarrow: false, font: { size: 11 }, borderpad: 0,
    };
  });
}

// The margins are fixed, so that charts above one another share their time axis to the pixel.
function layoutOf(chart, traces, frame, span, { width, labelled, stacked, legend }) {
  const upright = { xref: "x", yref: "paper", y0: 0, y1: 1 };
  const shades = (chart.shaded ?? frame.shaded).map(([start, end]) => ({
    ...upright, type: "rect", x0: asStamp(start), x1: asStamp(end),
    fillcolor: "rgba(209, 36, 47, 0.06)", line: { width: 0 }, layer: "below",
  }));
  const rules = frame.marks.map(({ time }) => ({
    ...upright, type: "line", x0: asStamp(time), x1: asStamp(time), line: { color: "#1f2630", width: 1, dash: "dot" },
  }));
  const annotations = labelled ? labelsOf(frame.marks, span, width) : [];
  const showlegend = legend && traces.length > 1;
  const range = chart.range ?? rangeInSight(traces, span);
  const rows = showlegend ? Math.ceil(traces.filter((each) => each.showlegend !== false).length * 150 / width) : 0;
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#59636e" },
    margin: { l: 68, r: stacked ? 44 : 12, t: 4 + 24 * rows + (annotations.length ? 16 : 0), b: 40, autoexpand: false },
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must be able to scroll
    showlegend,
    legend: {
      traceorder: "normal", orientation: "h", tracegroupgap: 0, bgcolor: "rgba(0, 0, 0, 0)",
      x: 0, xref: "container", y: 1, yref: "container", yanchor: "top",
    },
    shapes: [...shades, ...rules],
    annotations,
    xaxis: {
      ...GRID, type: "date", range: span.map(asStamp), nticks: Math.max(4, Math.round(width / 110)),
      tickangle: 0, ticks: "outside", ticklen: 4, tickcolor: "#c9d1d9", hoverformat: "%-d %b %Y, %H:%M:%S",
      tickformatstops: [
        { dtickrange: [null, 59999], value: "%H:%M:%S\n%-d %b" },
        { dtickrange: [60000, 86399999], value: "%H:%M\n%-d %b" },
        { dtickrange: [86400000, 2419199999], value: "%-d %b\n%Y" },
        { dtickrange: [2419200000, null], value: "%b\n%Y" },
      ],
    },
    yaxis: {
      ...GRID, title: { text: asText(chart.axis), standoff: 4, font: { size: 12 } }, fixedrange: true,
      hoverformat: ",.6~r", nticks: labelled ? 7 : 5, minexponent: 6, exponentformat: "SI",
      ...(chart.log_range ? { type: "log", range: chart.log_range, dtick: 1 } : range ? { range } : {}),
    },
  };
}
