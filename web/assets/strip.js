// The strip chart: delivery as bars, latency as a line, and each event with its measured outage.

const STRIP_SECONDS = 30, BIN_SECONDS = 0.1, AXIS_WIDTH = 62, EVENT_ROWS = 2, ROW_HEIGHT = 14;

function outageText({ outage_ms: outage, is_over: isOver, was_down: wasDown, lost }) {
  if (outage === null) return "…";
  if (!isOver) return "down";
  if (!lost && !wasDown) return "no loss";
  const time = outage < 1000 ? `${Math.round(outage)} ms` : `${(outage / 1000).toFixed(1)} s`;
  return wasDown ? `back in ${time}` : time;
}

class StripChart {
  constructor(node) {
    this.svg = d3.select(node);
    for (const name of ["delivered", "lost", "latency", "axis", "event"]) this[name] = this.svg.append("path").attr("class", name);
    [this.titles, this.marks] = [this.svg.append("g"), this.svg.append("g")];
  }

  /** Draw the chart. A bin is [time, sent, delivered, latency]. `slowest` is the top of the latency's scale. */
  show(bins, events, now, slowest) {
    const box = this.svg.node().getBoundingClientRect(), [width, height] = [box.width, box.height].map(x => x / screenScale());
    this.svg.attr("viewBox", `0 0 ${width} ${height}`);
    const x = d3.scaleLinear([now - STRIP_SECONDS, now], [AXIS_WIDTH, width - 10]);
    const top = EVENT_ROWS * ROW_HEIGHT + 3, middle = top + 18, bottom = height - 4;
    const shown = bins.filter(([time]) => time > now - STRIP_SECONDS), step = x(BIN_SECONDS) - x(0) + 0.4;
    const bars = (list, upper, lower) => list.map(bin => `M${x(bin[0])} ${upper(bin)}h${step}V${lower(bin)}h${-step}Z`).join("");
    // The smallest loss must still show from the back of a room.
    const edge = ([, sent, delivered]) => top + (middle - top) * (delivered < sent ? Math.max(0.4, 1 - delivered / sent) : 0);
    this.delivered.attr("d", bars(shown, edge, () => middle));
    this.lost.attr("d", bars(shown.filter(bin => bin[2] < bin[1]), () => top, edge));
    const y = d3.scaleLinear([0, slowest], [bottom, middle + 7]).clamp(true);
    this.latency.attr("d", d3.line(bin => x(bin[0]), bin => y(bin[3])).defined(bin => bin[3] !== null)(shown));
    this.axis.attr("d", `M${AXIS_WIDTH} ${bottom}H${width - 10}M${AXIS_WIDTH} ${middle + 7}H${width - 10}`);
    const titles = [["outage", ROW_HEIGHT + 5], ["delivered", middle - 5], [`${slowest} ms`, middle + 14], ["latency", bottom]];
    this.titles.selectAll("text").data(titles).join("text").attr("text-anchor", "end")
      .attr("x", AXIS_WIDTH - 5).attr("y", each => each[1]).text(each => each[0]);
    this.showEvents(events.filter(event => event.at > now - STRIP_SECONDS), x, bottom);
  }

  /** Label each event with its outage. The newest get room first, and an older one may lose its name. */
  showEvents(events, x, bottom) {
    const marks = this.marks.selectAll("text").data(events, event => event.at).join(enter => {
      const text = enter.append("text").attr("text-anchor", "end");
      text.append("tspan");
      text.append("tspan").attr("class", "outage");
      return text;
    });
    const lefts = Array(EVENT_ROWS).fill(Infinity);
    const lines = marks.nodes().reverse().map((node, back) => {
      const text = d3.select(node), event = text.datum(), at = x(event.at);
      const row = Math.max(0, lefts.findLastIndex(left => left > at));
      // The event that comes before this one in its row. The newest event may write over it.
      const limit = back > 0 ? events.at(-back - 1 - EVENT_ROWS) : undefined;
      text.select(".outage").text(outageText(event));
      text.select("tspan").text(`${event.name}: `);
      const start = () => at - 4 - text.node().getComputedTextLength();
      if (start() < (limit ? x(limit.at) : AXIS_WIDTH)) text.select("tspan").text("");
      text.attr("x", at - 4).attr("y", (row + 1) * ROW_HEIGHT - 2).attr("opacity", lefts[row] > at && start() > AXIS_WIDTH ? 1 : 0);
      lefts[row] = Math.min(lefts[row], start() - 4);
      return `M${at} ${row * ROW_HEIGHT + 2}V${bottom}`;
    });
    this.event.attr("d", lines.join(""));
  }
}
