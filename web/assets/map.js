// Draws the network. Zooming moves the switches apart, and symbols and names keep their size.

const TREE_STYLES = [
  ["#009e73", ""], ["#b8478f", "7 3"], ["#b87800", "2 3"], ["#3d3d8f", "9 3 2 3"], ["#2b93c9", "4 4"],
];
const MARGIN = 45, LABEL_HEIGHT = 13, LONGEST_LABEL = 28, MAX_WIDENING = 2.2;
const DEAD_SWITCH = "M-9-5-5-9 0-4 5-9 9-5 4 0 9 5 5 9 0 4-5 9-9 5-4 0Z";
const DIRECTIONS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowDown: [0, 1], ArrowUp: [0, -1] };

const NO_PACKET = { hops: [], visits: [], others: [], outcome: "delivered" };

function styleOf(tree) {
  return TREE_STYLES[tree.style % TREE_STYLES.length];
}

class NetworkMap {
  /** Builds the map, which is read-only with no `onLink`. `magnify` scales all symbols. */
  constructor(element, network, { onLink, onSwitch, magnify = () => 1, mayWiden = false }) {
    Object.assign(this, { network, magnify, mayWiden, nodes: layOut(network), svg: d3.select(element) });
    this.radius = network.switches.length > 100 ? 3.5 : 5;
    const layer = name => this.svg.append("g").attr("class", name);
    this.layers = {
      links: layer(""), trees: layer("passive"), model: layer("passive"),
      walk: layer("passive"), crosses: layer("passive"), rings: layer("passive"),
      switches: layer(""), labels: layer("passive"), packet: layer("passive"),
    };
    for (const each of Object.values(this.layers).slice(1)) each.attr("aria-hidden", true);
    const bundles = d3.group(d3.range(network.links.length), at => d3.sort(network.links[at].ends).join());
    this.bends = new Map([...bundles.values()].flatMap(links =>
      links.map((link, place) => [link, 22 * (place - (links.length - 1) / 2)])));
    this.bows = network.links.map(({ ends }) => bowOf(this.nodes, ...d3.sort(ends)));

    this.links = this.layers.links.selectAll().data(d3.range(network.links.length)).join("g")
      .attr("class", "link");
    if (onLink) this.links.attr("role", "button").attr("tabindex", link => link ? -1 : 0)
      .attr("aria-label", link => `Cut ${network.links[link].name}`)
      .on("click", (event, link) => onLink(event.detail ? this.linkNearest(event) : link))
      .on("pointermove", event => this.point(this.linkNearest(event)))
      .on("pointerleave", () => this.point(null))
      .on("keydown", (event, link) => this.onKey(event, link, onLink));
    this.links.append("title").text(link => network.links[link].name);
    this.links.append("path").attr("class", "reach");
    this.links.append("path").attr("class", "cable");
    this.switches = this.layers.switches.selectAll().data(d3.range(this.nodes.length)).join("path")
      .on("click", (event, at) => onSwitch?.(at, event.shiftKey));
    this.switches.append("title").text(at => network.nameOf(at));
    this.labels = this.layers.labels.selectAll().data(d3.range(this.nodes.length)).join("text")
      .text(at => {
        const letters = [...network.nameOf(at)];
        return letters.slice(0, LONGEST_LABEL).join("") + (letters.length > LONGEST_LABEL ? "…" : "");
      });
    this.widths = this.labels.nodes().map(node => node.getComputedTextLength());

    this.view = d3.zoomIdentity;
    this.zoom = d3.zoom().clickDistance(4).on("zoom", ({ transform }) => {
      this.view = transform;
      this.draw();
    });
    this.svg.call(this.zoom).on("dblclick.zoom", null);
    this.watcher = new ResizeObserver(() => this.fit());
    this.watcher.observe(element.parentNode);
  }

  /** Draws a scene: the `failed` links, and perhaps a `source`, a `destination` and the keys below. */
  show(scene) {
    const none = new Set();
    this.scene = {
      packet: NO_PACKET, trees: [], turns: [], predicted: [], occupied: [],
      silent: none, dead: none, marked: none, ...scene,
    };
    this.draw();
  }

  get size() {
    const { width, height } = this.svg.node().getBoundingClientRect();
    return { width: width / this.magnify(), height: height / this.magnify() };
  }

  fit(switches = d3.range(this.nodes.length)) {
    const { width, height } = this.size;
    if (this.mayWiden) this.widen((width - 4 * MARGIN) / Math.max(height - MARGIN, 1));
    this.svg.attr("viewBox", `0 0 ${width} ${height}`).attr("preserveAspectRatio", "xMinYMin");
    const [[left, right], [top, bottom]] =
      ["x", "y"].map(axis => d3.extent(switches, at => this.nodes[at][axis]));
    const scale = Math.max(0.01, Math.min(
      (width - 3 * MARGIN) / Math.max(right - left, 120), (height - (this.mayWiden ? 1 : 2) * MARGIN) / Math.max(bottom - top, 120)));
    this.svg.call(this.zoom.transform, d3.zoomIdentity.translate(width / 2, height / 2).scale(scale)
      .translate(-(left + right) / 2, -(top + bottom) / 2));
  }

  /** Stretches a tall network sideways, since a wide screen would leave it small and crowded. */
  widen(shape) {
    for (const node of this.nodes) node.trueX ??= node.x;
    const spread = axis => d3.max(this.nodes, node => node[axis]) - d3.min(this.nodes, node => node[axis]);
    const factor = Math.max(1, Math.min(MAX_WIDENING, shape * spread("y") / (spread("trueX") || 1)));
    for (const node of this.nodes) node.x = node.trueX * factor;
  }

  zoomBy(factor) {
    this.svg.call(this.zoom.scaleBy, factor);
  }

  /** Returns the link nearest to the pointer, which need not be the one that is drawn on top. */
  linkNearest(event) {
    const at = d3.pointer(event, this.svg.node());
    return d3.least(this.links.data(), link => {
      const [from, middle, to] = this.curve(2 * link).corners;
      const onCurve = t => [0, 1].map(axis => from[axis] * (1 - t) * (1 - 2 * t)
        + 4 * middle[axis] * t * (1 - t) + to[axis] * t * (2 * t - 1));
      return d3.min(d3.pairs(d3.ticks(0, 1, 10).map(onCurve)), piece => distanceTo(at, ...piece));
    });
  }

  point(pointed) {
    this.links.classed("pointed", link => link === pointed);
  }

  /** Handles a key: Enter cuts or restores the link, and an arrow moves to the nearest that way. */
  onKey(event, link, onLink) {
    if (event.key === "Enter" || event.key === " ") onLink(link);
    else if (event.key in DIRECTIONS) {
      const [east, south] = DIRECTIONS[event.key], here = this.curve(2 * link).middle;
      const next = d3.least(this.links.data(), other => {
        const there = this.curve(2 * other).middle, [dx, dy] = [there[0] - here[0], there[1] - here[1]];
        const ahead = dx * east + dy * south, aside = Math.abs(dx * south - dy * east);
        return ahead > 0 ? ahead + 2 * aside : undefined;
      });
      if (next !== undefined) this.focus(next);
    } else return;
    event.preventDefault();
  }

  focus(link) {
    this.links.attr("tabindex", each => each === link ? 0 : -1);
    const { width, height } = this.size;
    const [x, y] = this.curve(2 * link).middle;
    if (x < 0 || y < 0 || x > width || y > height) {
      this.svg.call(this.zoom.translateTo, ...this.view.invert([x, y]));
    }
    this.links.nodes()[link].focus({ preventScroll: true });
  }

  place(at) {
    return this.view.apply([this.nodes[at].x, this.nodes[at].y]);
  }

  /** Returns an arc's line, shifted to its right so that the two directions of a link stay apart. */
  curve(arcId, shift = 0) {
    const { tail, head, link } = this.network.arcs[arcId];
    const [from, to] = [this.place(tail), this.place(head)];
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]) || 1;
    const right = [(from[1] - to[1]) / length, (to[0] - from[0]) / length];
    const moved = (point, by) => [point[0] + right[0] * by, point[1] + right[1] * by];
    const centre = [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2];
    const bend = (this.bends.get(link) + this.bows[link] * length) * (tail < head ? 1 : -1);
    const middle = moved(centre, shift + bend / 2);
    return {
      length, middle, isStraight: !bend, corners: [from, middle, to],
      line: `M${moved(from, shift)}Q${moved(centre, shift + bend)} ${moved(to, shift)}`,
      along: `translate(${middle})rotate(${Math.atan2(-right[0], right[1]) * 180 / Math.PI})`,
    };
  }

  draw() {
    if (!this.scene) return;
    const { source, destination, failed, packet, silent, dead, marked, predicted } = this.scene;
    this.layers.packet.selectAll("*").interrupt().remove();
    this.links.classed("cut", link => failed.has(link)).classed("silent", link => silent.has(link));
    this.links.filter("[role]").attr("aria-pressed", link => failed.has(link));
    this.layers.model.selectAll("path").data([...new Set(predicted.map(arc => arc & ~1))]).join("path")
      .attr("class", "predicted").attr("d", arc => this.curve(arc).line);
    this.links.selectAll(".reach, .cable").attr("d", link => this.curve(2 * link).line);
    this.layers.crosses.selectAll("path").data([...failed]).join("path").attr("d", "M-5-5 5 5M5-5-5 5")
      .attr("class", link => silent.has(link) ? "cross silent" : "cross").attr("transform", link => this.curve(2 * link).along);
    this.drawTrees();
    this.drawWalk();

    const visited = new Set(packet.visits);
    const shape = at => dead.has(at) ? DEAD_SWITCH : at === destination ? "M0-11 11 0 0 11-11 0Z"
      : at === source ? "M-8-8H8V8H-8Z"
      : d3.symbol().size(Math.PI * (this.radius + (visited.has(at) ? 1 : 0)) ** 2)();
    this.switches.attr("d", shape).attr("transform", at => `translate(${this.place(at)})`)
      .attr("class", at => at === source || at === destination ? "end"
        : visited.has(at) ? "switch visited" : "switch")
      .classed("dead", at => dead.has(at)).classed("marked", at => marked.has(at));
    const turns = new Set(this.scene.turns);
    this.layers.rings.selectAll("circle").data([...turns]).join("circle").attr("class", "failover")
      .attr("r", at => at === source ? 15 : this.radius + 5.5)
      .attr("transform", at => `translate(${this.place(at)})`);
    this.drawLabels(visited, turns);
  }

  drawTrees() {
    const arcs = this.scene.trees.flatMap(({ arcs, style }) =>
      arcs.map(id => ({ ...this.curve(id, 3.5), style: styleOf({ style }) })));
    const groups = this.layers.trees.selectAll("g").data(arcs).join(enter => {
      const group = enter.append("g").attr("class", "tree");
      group.append("path").attr("stroke-width", 2.2);
      group.append("path").attr("d", "M-4-4 5 0-4 4Z");
      return group;
    });
    groups.select(":first-child").attr("d", x => x.line)
      .attr("stroke", x => x.style[0]).attr("stroke-dasharray", x => x.style[1]);
    groups.select(":last-child").attr("transform", x => x.along).style("fill", x => x.style[0]);
    this.layers.walk.attr("opacity", arcs.length ? 0.3 : 1);
  }

  drawWalk() {
    const { packet, current } = this.scene;
    const copied = packet.others.flatMap(copy => copy.hops);
    const crossed = new Set([...packet.hops, ...copied].map(hop => hop.arc.id));
    const curveOf = ({ arc }) => this.curve(arc.id, crossed.has(arc.id ^ 1) ? 4.5 : 0);
    this.lines = packet.hops.map(hop => curveOf(hop).line);
    const walk = this.layers.walk;
    walk.selectAll("*").remove();
    walk.selectAll().data(copied).join("path").attr("class", "hop copy").attr("d", x => curveOf(x).line);
    walk.selectAll().data(this.lines).join("path").attr("d", line => line)
      .attr("class", (_, index) => index === current ? "hop current" : "hop");
    walk.selectAll().data(packet.hops.map(curveOf).filter(x => x.length > 24)).join("path")
      .attr("class", "arrow").attr("d", "M-6-7 8 0-6 7Z")
      // In a regular layout, long links cross in their middles.
      .attr("transform", x => `${x.along}translate(${x.isStraight && x.length > 120 ? -20 : 0})`);
  }

  /** Draws the names on the walk, and others where there is room, so that zooming adds more. */
  drawLabels(visited, turns) {
    const { source, destination, packet } = this.scene;
    const lostAt = packet.outcome === "delivered" ? -1 : packet.visits.at(-1);
    const isEnd = at => at === source || at === destination || this.scene.dead.has(at);
    const size = at => isEnd(at) || turns.has(at) ? 12 : this.radius + 1;
    const around = ([x, y], by) => [x - by, y - by, x + by, y + by];
    const taken = this.nodes.map((_, at) => around(this.place(at), size(at)));
    for (const { arc } of packet.hops) {
      const between = d3.interpolateArray(this.place(arc.tail), this.place(arc.head));
      for (const part of d3.range(0.1, 1, 0.1)) taken.push(around(between(part), 3));
    }
    for (const link of this.scene.failed) taken.push(around(this.curve(2 * link).middle, 7));
    for (const point of this.scene.occupied) taken.push(around(point, 4));
    const overlap = (a, b) => Math.max(0, Math.min(a[2], b[2]) - Math.max(a[0], b[0]))
      * Math.max(0, Math.min(a[3], b[3]) - Math.max(a[1], b[1]));
    const rank = at => isEnd(at) ? -1e9 : visited.has(at) ? -1e6 : -this.network.switches[at].arcs.size;
    const boxes = new Map(), room = this.size.width;
    for (const at of d3.sort(d3.range(this.nodes.length), rank)) {
      const [x, y] = this.place(at), gap = size(at) + 2, width = this.widths[at] * (visited.has(at) || isEnd(at) ? 1.22 : 1);
      const sides = [
        [gap, -LABEL_HEIGHT / 2], [-gap - width, -LABEL_HEIGHT / 2], [-width / 2, -gap - LABEL_HEIGHT],
        [-width / 2, gap], [gap, -gap - LABEL_HEIGHT], [gap, gap], [-gap - width, gap],
        [-gap - width, -gap - LABEL_HEIGHT],
      ].map(([dx, dy]) => [x + dx, y + dy, x + dx + width, y + dy + LABEL_HEIGHT]);
      const isInside = ([left, , right]) => left >= 0 && right <= room;
      const corners = isInside([x, y, x]) ? sides.filter(isInside) : sides;
      const clash = box => d3.sum(taken, other => overlap(box, other))
        + 5 * d3.sum(boxes.values(), name => overlap(box, name));
      const box = visited.has(at) || isEnd(at) ? d3.least(corners, clash)
        : corners.find(each => !taken.some(other => overlap(each, other)));
      if (box) taken.push(boxes.set(at, box).get(at));
    }
    this.labels.attr("display", at => boxes.has(at) ? null : "none")
      .attr("x", at => boxes.get(at)?.[0]).attr("y", at => boxes.has(at) ? boxes.get(at)[3] - 2.5 : null)
      .classed("strong", at => visited.has(at) || isEnd(at)).classed("loss", at => at === lostAt);
  }

  animate() {
    this.layers.packet.selectAll("*").interrupt().remove();
    if (!this.lines.length || matchMedia("(prefers-reduced-motion: reduce)").matches) return;
    const track = this.layers.packet.append("path").attr("d", this.lines.join("")).node();
    const length = track.getTotalLength();
    this.layers.packet.append("circle").attr("class", "packet").attr("r", 6)
      .transition().duration(Math.min(5000, 300 * this.lines.length)).ease(d3.easeLinear)
      .attrTween("transform", () => part => {
        const { x, y } = track.getPointAtLength(part * length);
        return `translate(${x},${y})`;
      }).remove();
  }
}
