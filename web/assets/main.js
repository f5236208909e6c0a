// The report's state and its controls. The URL keeps the pair and the cuts, so it can be shared.

const ORDINALS = ["First", "Second", "Third", "Fourth", "Fifth"];

async function readPlan() {
  const bytes = Uint8Array.from(atob(element("plan").textContent), letter => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

class ReportPage {
  constructor(network) {
    this.network = network;
    this.destinations = Object.keys(network.tables).map(Number);
    this.failed = new Set();
    this.changes = 0;
    this.map = new NetworkMap(element("map"), network, {
      onLink: link => this.toggle(link),
      onSwitch: (at, isDestination) => this.change(isDestination ? { destination: at } : { source: at }),
    });
    const byName = new Intl.Collator("en", { numeric: true }).compare;
    const fill = (id, values, nameOf) => d3.select(element(id)).selectAll()
      .data(values.sort((a, b) => byName(nameOf(a), nameOf(b))))
      .join("option").attr("value", value => value).text(nameOf);
    fill("source", d3.range(network.switches.length), at => network.nameOf(at));
    fill("destination", [...this.destinations], at => network.nameOf(at));
    fill("link", d3.range(network.links.length), link => network.links[link].name);
    fill("shared-risk", d3.range(network.sharedRisks.length), at => network.sharedRisks[at].name);

    const on = (id, event, handler) => element(id).addEventListener(event, handler);
    on("source", "change", ({ target }) => this.change({ source: +target.value }));
    on("destination", "change", ({ target }) => this.change({ destination: +target.value }));
    on("swap", "click", () => this.change({ source: this.destination, destination: this.source }));
    on("restore", "click", () => this.change({ failed: new Set() }));
    on("replay", "click", () => this.change({}));
    on("break", "click", () => this.breakPair());
    on("link", "change", () => this.showCuts());
    on("toggle", "click", () => this.toggle(+element("link").value));
    on("shared-risk", "change", () => this.showCuts());
    on("toggle-shared-risk", "click", () => this.toggleSharedRisk());
    on("layer", "change", () => this.showMap());
    on("zoom-in", "click", () => this.map.zoomBy(1.5));
    on("zoom-out", "click", () => this.map.zoomBy(1 / 1.5));
    on("zoom-walk", "click", () => this.map.fit([...this.packet.visits, this.destination]));
    on("zoom-all", "click", () => this.map.fit());
    element("toggle").disabled = element("toggle-shared-risk").disabled = !network.links.length;
    addEventListener("hashchange", () => this.readUrl());
    this.map.fit();
    this.readUrl();
  }

  readUrl() {
    const query = new URLSearchParams(location.hash.slice(1)), { switches, links } = this.network;
    const named = key => switches.findIndex(each => each.name === query.get(key));
    let [source, destination] = [named("from"), named("to")];
    if (source < 0 || !(destination in this.network.tables)) [source, destination] = this.examplePair();
    const cuts = query.getAll("cut").map(name => links.findIndex(link => link.name === name));
    this.change({ source, destination, failed: new Set(cuts.filter(link => link >= 0)) });
  }

  /** Returns a pair to start with: one that is far apart and has spare paths. */
  examplePair() {
    const pairs = this.destinations.flatMap(destination =>
      [...this.network.search(destination, () => true)].map(([source, { hops }]) => {
        const paths = this.network.claimOf(source, destination)?.paths ?? 0;
        return { source, destination, score: Math.min(paths, 3) * 1e4 + hops };
      }));
    const { source, destination } = d3.greatest(pairs, pair => pair.score);
    return [source, destination];
  }

  toggle(link) {
    const failed = new Set(this.failed);
    if (!failed.delete(link)) failed.add(link);
    this.change({ failed });
  }

  get chosenLinks() {
    return this.network.sharedRisks[element("shared-risk").value]?.links ?? [];
  }

  toggleSharedRisk() {
    const failed = new Set(this.failed), isDown = this.chosenLinks.every(link => failed.has(link));
    for (const link of this.chosenLinks) {
      if (isDown) failed.delete(link);
      else failed.add(link);
    }
    this.change({ failed });
  }

  /** Applies a change of the pair or the failures, sends the packet again, and redraws everything. */
  change(changes, remark = "") {
    if ("destination" in changes && !(changes.destination in this.network.tables)) {
      element("explanation").textContent =
        `The plan has no table for ${this.network.nameOf(changes.destination)}.`;
      return;
    }
    Object.assign(this, changes, { changes: this.changes + 1, current: null });
    const { network, source, destination, failed } = this;
    this.table = network.tables[destination];
    this.claim = network.claimOf(source, destination);
    this.packet = network.walk(source, destination, failed);
    element("source").value = source;
    element("destination").value = destination;
    element("break").disabled = source === destination;
    this.showVerdict(remark);
    element("claim").textContent = [this.claimText(), ...this.sharedRiskTexts()].join(" ");
    this.showCuts();
    showHops(network, this, {
      onLink: link => this.toggle(link),
      onHop: current => {
        this.current = current;
        this.showMap();
      },
    });
    this.listLayers();
    this.showMap();
    this.map.animate();
    const cuts = [...failed].map(link => ["cut", network.links[link].name]);
    const query = [["from", network.nameOf(source)], ["to", network.nameOf(destination)], ...cuts];
    history.replaceState(null, "", `#${new URLSearchParams(query)}`);
  }

  showVerdict(remark) {
    const { network, packet } = this, isLost = packet.outcome !== "delivered";
    const fewest = network.fewestHops(this.source, this.destination, this.failed);
    element("result").classList.toggle("lost", isLost);
    element("verdict").textContent = `${isLost ? "✕" : "✓"} ${endingOf(network, packet)}`;
    element("explanation").textContent = [
      remark,
      fewest === undefined ? "No path is left, so no tables could deliver it."
        : `The shortest path that is left has ${counted(fewest, "hop")}.`,
      this.table.draws ? "Ports are chosen at random, so this is one of several possible walks." : "",
    ].join(" ").trim();
  }

  claimText() {
    const { table, claim } = this;
    if (!table.claims) return "None: the plan was edited after it was proved.";
    if (this.source === this.destination) return "The packet is already at its destination.";
    if (!claim) return "These two have no path to begin with.";
    const { paths, survives, proof } = claim;
    const facts = paths === 1 ? "One failed link can leave this pair no path, and no table can prevent that."
      : `This pair has ${paths} paths that share no link.`;
    if (table.deliveryBound) {
      const { failures, probability } = table.deliveryBound;
      const percent = (Math.floor(probability * 1e6) / 1e4).toFixed(4);
      return `${facts} Under any ${counted(failures, "failed link")}, at least ${percent}% of its flows arrive.`;
    }
    if (survives < 0) return `${facts} It has no guarantee, even if no link fails.`;
    if (!survives) return `${facts} It has a guarantee only while no link fails.`;
    let extent = survives === 1 ? "any one failed link" : `any ${survives} failed links`;
    if (survives >= this.network.links.length) extent = "any number of failed links";
    return `${facts} It survives ${extent}, as long as a path is left (proved by ${proof}).`;
  }

  sharedRiskTexts() {
    if (!this.claim || this.claim.anySwitch === null || this.table.draws) return [];
    const { network, claim, failed } = this, { survives, anySwitch, exposedTo } = claim;
    const texts = [anySwitch ? "It survives any one failed switch that leaves a path." : "One failed switch can lose its packet."];
    if (exposedTo.length) texts.push(`These shared-risk groups lose it: ${exposedTo.join(", ")}.`);
    else if (network.sharedRisks.some(each => each.group)) texts.push("It survives any one shared-risk group that leaves a path.");
    const isCovered = failed.size <= survives || network.sharedRisks.some(({ group, links }) =>
      links.length === failed.size && links.every(link => failed.has(link))
      && (group ? !exposedTo.includes(group) : anySwitch));
    if (failed.size) texts.push(`The certificate ${isCovered ? "covers" : "does not cover"} the current failures.`);
    return texts;
  }

  showCuts() {
    const items = d3.select("#cuts").html("").selectAll().data([...this.failed]).join("li");
    items.append("button").text(link => `✕ ${this.network.links[link].name}`)
      .attr("aria-label", link => `Restore ${this.network.links[link].name}`).attr("title", "Restore")
      .on("click", (_, link) => {
        this.toggle(link);
        element("toggle").focus();
      });
    element("toggle").textContent = this.failed.has(+element("link").value) ? "Restore" : "Cut";
    element("toggle-shared-risk").textContent = this.chosenLinks.every(link => this.failed.has(link)) ? "Restore" : "Fail";
  }

  /** Offers the table's arborescences as layers of the map, or else each switch's nth choices. */
  listLayers() {
    const { network, destination, table } = this, chosen = element("layer").value;
    this.trees = table.trees;
    let names = this.trees.map((_, index) => `Arborescence ${index + 1}`);
    if (!this.trees.length) {
      const choices = network.switches.map((each, at) =>
        at === destination ? [] : each.choices(network.newPacket(at, destination)));
      this.trees = d3.range(Math.min(d3.max(choices, arcs => arcs.length), ORDINALS.length))
        .map(rank => choices.filter(arcs => arcs[rank]).map(arcs => arcs[rank].id));
      names = this.trees.map((_, rank) => `${ORDINALS[rank]} choices`);
    }
    this.treeNames = names;
    const options = [["", "The walk alone"], ...names.map((name, index) => [`${index}`, name])];
    if (table.trees.length > 1) options.push(["all", "All arborescences"]);
    d3.select("#layer").selectAll("option").data(options).join("option")
      .attr("value", option => option[0]).text(option => option[1]);
    element("layer").value = options.some(([value]) => value === chosen) ? chosen : "";
  }

  showMap() {
    const chosen = element("layer").value, goal = this.network.nameOf(this.destination);
    const trees = this.trees.map((arcs, style) => ({ arcs, style, name: this.treeNames[style] }))
      .filter(({ style }) => chosen === "all" || chosen === `${style}`);
    element("layer-note").textContent = !chosen ? "" : this.table.trees.length
      ? `Each arborescence leads to ${goal}, and no two use a link in the same direction.`
      : `Where each switch sends its own hosts' packets for ${goal}`
        + (chosen === "0" ? "." : ", if its earlier choices are down.")
        + " This table keeps no fixed set of arborescences.";
    const { source, destination, failed, packet, current } = this;
    const turns = packet.hops.filter(isFailover).map(hop => hop.arc.tail);
    this.map.show({ source, destination, failed, packet, current, trees, turns });
    const keys = d3.select("#tree-legend").html("").selectAll().data(trees).join("li");
    keys.append("svg").attr("class", "wide").attr("viewBox", "0 -9 28 18").append("path").attr("d", "M0 0H28")
      .attr("stroke-width", 2.2).attr("stroke", x => styleOf(x)[0]).attr("stroke-dasharray", x => styleOf(x)[1]);
    keys.append("span").text(tree => tree.name);
  }

  /** Cuts as few links as lose the packet while it has a path, or else as few as leave it none. */
  async breakPair() {
    const { network, source, destination } = this, started = ++this.changes;
    const survives = this.claim?.survives ?? -1;
    let found = { cleared: Infinity };
    if (survives < network.links.length && !this.table.draws) {
      element("explanation").textContent = "Searching…";
      const search = breakingLinks(network, source, destination, survives + 1);
      for (let step = search.next(); !(found = step.value); step = search.next()) {
        await new Promise(resume => setTimeout(resume));
        if (this.changes !== started) return;
      }
    }
    if (found.links) {
      const size = found.links.size;
      this.change({ failed: found.links }, size ? `It takes ${counted(size, "cut")} to lose it with a path left.` : "");
      return;
    }
    const failed = smallestCut(network, source, destination);
    const reason = this.table.draws ? "Its route is random, so there is no one walk to break"
      : found.cleared === Infinity ? "No cuts lose this packet while it has a path"
      : `No ${counted(found.cleared, "cut")} lose it while it has a path, and the search stopped there`;
    this.change({ failed }, `${reason}. It takes ${counted(failed.size, "cut")} to cut it off.`);
  }
}

readPlan().then(plan => new ReportPage(new Network(plan))).catch(error => {
  element("verdict").textContent = `This browser cannot show the page: ${error.message}`;
});
