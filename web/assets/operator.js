// The operators' map: it polls the controller's status, and can change nothing.

const POLL_MILLISECONDS = 1000, MAX_LISTED = 200;

class OperatorPage {
  async poll() {
    try {
      if (!document.hidden || !this.drawn) this.show(await (await fetch("map")).json());
    } catch {
      d3.select("#state").attr("class", "verdict bad").text("no answer");
      element("reason").textContent = "The controller does not answer. The map is as it last was.";
    }
    setTimeout(() => this.poll(), POLL_MILLISECONDS);
  }

  show({ graph, status, exposed }) {
    document.title = element("title").textContent = status.network ?? "Sidestep";
    d3.select("#state").attr("class", `verdict ${status.state === "protected" ? "good" : "bad"}`)
      .text(status.state + (status.role === "writer" ? "" : `, as a ${status.role}`));
    element("reason").textContent = status.reason;
    const bad = (...states) => new Set(d3.range(status.links.length).filter(at => states.includes(status.links[at].state)));
    const failed = bad("down", "silent", "miscabled"), nameOf = at => graph.switches[at].name;
    this.list("problems", "problem", status.problems);
    this.list("links", "failed link", [...failed].map(at => `${graph.links[at].name}: ${status.links[at].state}`));
    this.list("hosts", "host", status.hosts.map(x => `${x.name} at ${x.switch}:${x.port} ${x.addresses.join(" ")}`));
    const pairs = (exposed?.pairs ?? []).map(([near, far, why]) => `${nameOf(near)} → ${nameOf(far)}: ${why}`);
    this.list("exposed", "exposed pair", pairs, exposed?.count);
    if (!exposed) element("exposed-title").textContent = "Nothing is proved now";
    element("exposed-note").textContent = exposed && !exposed.count
      ? "Every pair survives one more cut that leaves it a path." : "";
    this.draw(graph)?.show({
      failed, silent: bad("silent", "miscabled"), marked: new Set(exposed?.switches),
      dead: new Set(d3.range(status.switches.length).filter(at => !status.switches[at].address)),
    });
  }

  list(id, noun, texts, count = texts.length) {
    const shown = texts.slice(0, MAX_LISTED), more = count - shown.length;
    element(`${id}-title`).textContent = counted(count, noun);
    d3.select(element(id)).selectAll("li").data(more ? [...shown, `and ${more} more`] : shown).join("li").text(x => x);
  }

  /** Returns the map, which is drawn anew if discovery has changed the network. */
  draw(graph) {
    if (this.drawn !== JSON.stringify(graph)) {
      this.drawn = JSON.stringify(graph);
      this.map?.watcher.disconnect();
      const svg = d3.select("#map-panel").html("").append("svg").attr("class", "map").node();
      this.map = graph && new NetworkMap(svg, new Graph(graph.switches, graph.links), { magnify: screenScale });
    }
    return this.map;
  }
}

new OperatorPage().poll();
