// Adds to the network's map what only a controller knows: the hosts, and doubts about links.

const HOST_DISTANCE = 21, HOST_ANGLE = 0.55, HOSTS_AT_A_SWITCH = 5, MAX_PLUGGED_HOSTS = 100;

class OperatorMap extends NetworkMap {
  constructor(element, network) {
    super(element, network, { magnify: screenScale });
    this.layers.hosts = this.svg.insert("g", () => this.layers.switches.node());
    this.layers.queries = this.svg.append("g").attr("class", "passive");
    // One finger scrolls the page, and two move the map.
    const usual = this.zoom.filter();
    this.zoom.filter(event => event.touches ? event.touches.length > 1 : usual(event));
  }

  /** Draws a scene that also has `hosts`, and the `unseen`, `congested` and `onlyPath` links. */
  draw() {
    if (!this.scene) return;
    const { unseen, congested, onlyPath, failed } = this.scene, hosts = this.placedHosts();
    this.scene.occupied = hosts.map(({ to }) => to);
    super.draw();
    this.links.classed("unseen", link => unseen.has(link)).classed("congested", link => congested.has(link))
      .classed("only-path", link => onlyPath.has(link) && !failed.has(link));
    this.layers.queries.selectAll("text").data([...unseen]).join("text").attr("class", "query").text("?")
      .attr("transform", link => {
        const [x, y] = this.curve(2 * link).middle;
        return `translate(${x + (failed.has(link) ? 13 : 0)},${y})`;
      });
    const groups = this.layers.hosts.selectAll("g").data(hosts).join(enter => {
      const group = enter.append("g");
      for (const part of ["title", "line", "rect"]) group.append(part);
      return group;
    }).attr("class", host => `host ${host.state}`);
    groups.select("title").text(host => host.text);
    groups.select("line").attr("x1", x => x.from[0]).attr("y1", x => x.from[1])
      .attr("x2", x => x.to[0]).attr("y2", x => x.to[1]);
    groups.select("rect").attr("x", x => x.to[0] - 3.5).attr("y", x => x.to[1] - 3.5).attr("width", 7).attr("height", 7);
  }

  /** Fans hosts out where their switch has no link. Where not all fit, unplugged ones come first. */
  placedHosts() {
    const all = this.scene.hosts, isPlugged = host => host.state === "plugged";
    const shown = all.length > MAX_PLUGGED_HOSTS ? all.filter(host => !isPlugged(host)) : d3.sort(all, isPlugged);
    return d3.groups(shown, host => host.at).flatMap(([at, hosts]) => {
      const from = this.place(at), middle = this.freeAngle(at), fan = hosts.slice(0, HOSTS_AT_A_SWITCH);
      return fan.map((host, place) => {
        const angle = middle + HOST_ANGLE * (place - (fan.length - 1) / 2);
        return { ...host, from, to: [from[0] + HOST_DISTANCE * Math.cos(angle), from[1] + HOST_DISTANCE * Math.sin(angle)] };
      });
    });
  }

  /** Returns the middle of the widest angle between a switch's links. */
  freeAngle(at) {
    const { x, y } = this.nodes[at], peers = [...this.network.switches[at].arcs.values()].map(arc => this.nodes[arc.head]);
    const angles = d3.sort(peers.map(peer => Math.atan2(peer.y - y, peer.x - x)));
    if (!angles.length) return Math.PI / 2;
    return d3.mean(d3.greatest(d3.pairs([...angles, angles[0] + 2 * Math.PI]), ([a, b]) => b - a));
  }
}
