// Draws a view's charts, each when it comes into sight. They zoom together.

const CHART_CONFIG = { displaylogo: false, responsive: true, showTips: false, doubleClick: "reset", modeBarButtons: [["toImage"]] };
const SHORTEST_SPAN = 1000; // milliseconds
const CHARTS_IN_A_REQUEST = 8;

function spanInWords(span) {
  const style = { timeZone: "UTC", day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit" };
  return span.map((time) => new Date(time).toLocaleString("en-GB", style).replace("Sept", "Sep")).join(" to ");
}

class Charts {
  // `fetchCharts(sources, span)` gives charts for another span. Without it, zooming spreads out the points at hand.
  constructor(root, fetchCharts) {
    this.bar = root.querySelector(".zoom");
    this.frame = JSON.parse(root.querySelector("#frame")?.textContent ?? "null");
    this.fetchCharts = fetchCharts;
    this.plots = new Map();
    this.inSight = new Set();
    this.observer = new IntersectionObserver((entries) => this.notice(entries), { rootMargin: "300px" });
    root.querySelectorAll(".chart").forEach((plot) => this.observer.observe(plot));
    this.bar?.addEventListener("click", ({ target }) => target.dataset.zoom && this.press(target.dataset.zoom));
    if (this.frame) this.zoomTo(this.frame.span);
  }

  notice(entries) {
    for (const { target, isIntersecting } of entries) this.inSight[isIntersecting ? "add" : "delete"](target);
    this.update();
  }

  press(button) {
    const [start, end] = this.span;
    const moves = { in: [0.25, -0.25], out: [-0.5, 0.5], earlier: [-0.5, -0.5], later: [0.5, 0.5] };
    const moved = moves[button]?.map((share, side) => this.span[side] + Math.round(share * (end - start)));
    this.zoomTo(moved ?? this.frame.zooms[button]?.span ?? this.frame.span);
  }

  zoomTo(span) {
    const [first, last] = this.frame.reach ?? this.frame.span;
    const length = Math.min(Math.max(span[1] - span[0], SHORTEST_SPAN), last - first);
    const start = Math.min(Math.max(span[0], first), last - length);
    const isWhole = start === this.frame.span[0] && start + length === this.frame.span[1];
    this.span = isWhole ? this.frame.span : [start, start + length];
    this.bar.querySelector("output").textContent = spanInWords(this.span);
    this.update();
  }

  async update() {
    if (!window.Plotly) await new Promise((resolve) => addEventListener("load", resolve));
    const [span, coarse] = [this.span, []];
    for (const plot of this.inSight) {
      if (!plot.isConnected || this.plots.get(plot)?.span === span) continue;
      const state = this.plots.get(plot) ?? { chart: JSON.parse(plot.nextElementSibling.textContent) };
      this.plots.set(plot, Object.assign(state, { span }));
      this.draw(plot, state.chart);
      if (this.fetchCharts && state.chart.source && span !== this.frame.span) coarse.push(plot);
    }
    while (coarse.length && span === this.span) await this.refine(coarse.splice(0, CHARTS_IN_A_REQUEST), span);
  }

  async refine(plots, span) {
    const charts = plots.map((plot) => this.plots.get(plot).chart);
    plots.forEach((plot) => plot.setAttribute("aria-busy", "true"));
    await new Promise((resolve) => setTimeout(resolve, 120)); // a button may be pressed several times
    try {
      const finer = span === this.span && (await this.fetchCharts(charts.map((chart) => chart.source), span));
      if (span !== this.span) return;
      plots.forEach((plot, n) => this.draw(plot, { ...charts[n], lines: [], log_range: null, ...finer[n] }, true));
    } catch (error) {
      this.bar.querySelector("output").textContent = `No finer data. ${error.message}`;
    }
  }

  draw(plot, chart, isFinal = this.span === this.frame.span) {
    if (!plot.isConnected) return;
    const [traces, kind] = [tracesOf(chart, this.span), plot.closest(".charts").classList];
    const [labelled, stacked] = [kind.contains("large"), kind.contains("large") || kind.contains("wide")];
    const options = { width: plot.clientWidth, labelled, stacked, legend: !kind.contains("small") };
    const drawn = Plotly.react(plot, traces, layoutOf(chart, traces, this.frame, this.span, options), CHART_CONFIG);
    if (isFinal) plot.removeAttribute("aria-busy");
    if (plot.dataset.drawn) return;
    plot.dataset.drawn = "true";
    drawn.then(() => {
      plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && this.zoomTo(plot.layout.xaxis.range.map(fromStamp)));
      plot.on("plotly_doubleclick", () => this.zoomTo(this.frame.span));
    });
  }

  close() {
    this.observer.disconnect();
    this.span = null;
    this.inSight.clear();
    for (const plot of this.plots.keys()) Plotly.purge(plot);
  }
}
