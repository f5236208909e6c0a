// A switch's groups, as it reports them. The ones that carry packets now come first.

const MOST_GROUPS = 4;
const GROUP_NAMES = { ff: "failover", all: "copies", select: "draw" };

class GroupPanel {
  constructor(graph) {
    Object.assign(this, { graph, counts: new Map() });
  }

  /** List the groups of the switch `at` whose packet counts have grown most since the last call. */
  show(at, groups) {
    const before = this.at === at ? this.counts : new Map(), name = this.graph.nameOf(at);
    Object.assign(this, { at, counts: new Map(groups.map(group => [group.id, group.packets])) });
    const growth = group => group.packets - (before.get(group.id) ?? group.packets);
    const shown = d3.sort(groups, group => -growth(group), group => -group.packets).slice(0, MOST_GROUPS);
    element("groups-title").textContent = `${name} has ${counted(groups.length, "group")}`;
    element("groups-note").textContent = `The switch's own packet counts${groups.length > shown.length ? `, for the busiest ${shown.length}` : ""}.`;
    const items = d3.select("#groups").html("").selectAll().data(shown).join("li").attr("class", "group");
    const title = items.append("p").attr("class", "title");
    title.append("span").text(group => `${GROUP_NAMES[group.type] ?? group.type} 0x${group.id.toString(16)}`);
    title.append("span").text(group => group.packets.toLocaleString("en"));
    const rows = items.selectAll().data(group => group.buckets.slice(0, 8)).join("p")
      .attr("class", bucket => bucket.state).attr("title", bucket => bucket.text);
    rows.append("span").text(({ state, port }) => {
      const arc = this.graph.switches[at].arcs.get(port);
      const way = arc ? `port ${port} to ${this.graph.nameOf(arc.head)}` : "onward in the switch";
      return `${{ live: "▶", spare: "○", dead: "✕" }[state]} ${way}`;
    });
    rows.append("span").text(bucket => bucket.packets.toLocaleString("en"));
  }
}
