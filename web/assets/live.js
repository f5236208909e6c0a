// The live page. It draws what the lab reports, and sends what the presenter does.

const KEYS = { c: "cut", r: "restore", l: "controller", s: "contrast", t: "tour", g: "show-groups" };
const CATCHING_UP_SECONDS = 5, GROUPS_MILLISECONDS = 700, NOTICE_MILLISECONDS = 6000;
const addressOf = (path, more = {}) => `${path}?${new URLSearchParams({ token: new URLSearchParams(location.search).get("token"), ...more })}`;

/** One lab's map, verdict and chart. The page has one side, or two. */
class Side {
  constructor(page, number) {
    const node = element("side").content.firstElementChild.cloneNode(true);
    element("sides").insertBefore(node, element("panel"));
    Object.assign(this, { page, node, bins: [], find: selector => node.querySelector(selector) });
    this.map = new NetworkMap(this.find(".map"), page.graph, {
      magnify: screenScale, mayWiden: true,
      onLink: link => page.act({ type: "link", link, silent: element("silent").checked }),
      onSwitch: (at, isInspecting) => isInspecting ? page.inspect(at, number) : page.act({ type: "switch", switch: at }),
    });
    this.strip = new StripChart(this.find(".strip"));
    d3.select(this.find(".method"))
      .on("change", ({ target }) => page.act({ type: "method", side: number, method: target.value }))
      .selectAll().data(page.methods).join("option").attr("value", x => x)
      .text(x => x === "controller" ? "controller repairs" : `scheme ${x}`);
  }

  remove() {
    this.map.watcher.disconnect();
    this.node.remove();
  }

  /** Show this side's part of a message from the server. */
  update({ method, waiting, bins, frame }) {
    if (document.activeElement !== this.find(".method") || !this.page.isActing) this.find(".method").value = method;
    this.bins = [...this.bins.filter(bin => !bins.length || bin[0] < bins[0][0]), ...bins].slice(-STRIP_SECONDS / BIN_SECONDS - 10);
    this.frame = frame;
    const [style, verdict] = waiting ? ["quiet", `${waiting}…`] : this.verdict();
    d3.select(this.find(".verdict")).attr("class", `verdict grow ${style}`).text(verdict);
    this.find(".promise").textContent = frame?.promise ?? "";
    const drawn = frame ? JSON.stringify([frame.failures, frame.pair, frame.path, frame.predicted, frame.turns, frame.delivering]) : "";
    if (drawn !== this.drawn) this.map.show(frame ? this.scene() : { failed: new Set() });
    this.drawn = drawn;
  }

  /** Return what the map is to draw. */
  scene() {
    const { failures, pair: [source, destination], path, predicted, turns, delivering } = this.frame;
    const hops = [...new Set(path)].map(id => ({ arc: this.page.graph.arcs[id] }));
    const visits = [source, ...path.map(id => this.page.graph.arcs[id].head)];
    return {
      source, destination, predicted, turns,
      packet: { hops, visits, others: [], outcome: delivering ? "delivered" : "lost" },
      failed: new Set(failures.down), silent: new Set(failures.silent), dead: new Set(failures.switches),
    };
  }

  /** Return the CSS class and the text of the line above the map. */
  verdict() {
    const { delivering, agrees, path, events, now } = this.frame, latency = this.bins.at(-1)?.[3];
    const isRecent = now < (events.at(-1)?.at ?? this.bins[0]?.[0] ?? now) + CATCHING_UP_SECONDS;
    let remark = ", as predicted";
    if (!agrees) remark = isRecent ? ", catching up" : ", UNLIKE the model";
    if (!delivering) return ["bad", `✕ Packets are lost${remark}`];
    const start = this.page.sides.length > 1 ? "" : "Delivered: ", time = latency ? `, ${latency.toFixed(1)} ms` : "";
    return ["good", `✓ ${start}${counted(path.length, "hop")}${time}${remark}`];
  }
}

/** The controls, the connection to the server, and the sides. */
class LivePage {
  constructor() {
    Object.assign(this, { sides: [], inspectedSide: 0 });
    const on = (id, event, handler) => element(id).addEventListener(event, handler);
    const choosePair = () => this.act({ type: "pair", source: +element("source").value, destination: +element("destination").value });
    on("source", "change", choosePair);
    on("destination", "change", choosePair);
    on("cut", "click", () => this.act({ type: "cut", silent: element("silent").checked }));
    on("restore", "click", () => this.act({ type: "restore" }));
    on("controller", "click", () => this.act({ type: "controller", alive: !this.sides[0].frame?.controller }));
    on("contrast", "click", () => this.act({ type: "contrast", on: this.sides.length < 2 }));
    on("tour", "click", () => this.act({ type: "tour", on: !this.isTouring }));
    on("fail", "click", () => this.act({ type: "switch", switch: this.inspected }));
    on("show-groups", "click", () => this.showPanel(element("panel").hidden));
    on("inspected", "change", () => this.askForGroups());
    addEventListener("keydown", event => {
      const isPlain = !(event.ctrlKey || event.metaKey || event.altKey || event.repeat || event.target.matches("select"));
      if (isPlain && event.key.toLowerCase() in KEYS) element(KEYS[event.key.toLowerCase()]).click();
    });
    this.connect();
    setInterval(() => this.askForGroups(), GROUPS_MILLISECONDS);
    setInterval(() => this.drawCharts(), 1000 * BIN_SECONDS);
  }

  /** Listen to the server's events. The first has the whole state, so reconnecting loses nothing. */
  connect() {
    const events = new EventSource(addressOf("events"));
    events.onmessage = ({ data }) => this.update(JSON.parse(data));
    events.onerror = () => {
      events.close();
      this.isConnected = false;
      this.say("The lab does not answer. Trying again…", "bad");
      setTimeout(() => this.connect(), 1000);
    };
  }

  /** Show a message from the server. */
  update({ setting, sides, caption, is_touring: isTouring, pair, trouble }) {
    if (setting && !this.graph) this.setUp(setting);
    Object.assign(this, { isTouring, isConnected: true });
    if (sides.length !== this.sides.length) this.showPanel(sides.length === 1, sides.length);
    while (this.sides.length > sides.length) this.sides.pop().remove();
    while (this.sides.length < sides.length) this.sides.push(new Side(this, this.sides.length));
    sides.forEach((side, at) => this.sides[at].update(side));
    if (!this.isActing) [element("source").value, element("destination").value] = pair;
    const { frame } = sides[0], isAlive = frame?.controller;
    element("controller").firstChild.textContent = isAlive || !frame ? "Kill" : "Start";
    element("tour").firstChild.textContent = isTouring ? "Stop" : "Play";
    element("contrast").ariaPressed = sides.length > 1;
    element("fail").textContent = frame?.failures.switches.includes(this.inspected) ? "Restore" : "Fail";
    const usual = !frame ? "Starting Open vSwitch…" : `Real packets on Open vSwitch. The controller is ${isAlive ? "running" : "dead"}.`;
    if (trouble && trouble[0] !== this.lastTrouble && trouble[0] > (frame?.now ?? 0) - 6) this.notify(trouble[1]);
    this.lastTrouble = trouble?.[0];
    if (Date.now() < this.noticeUntil) return;
    if (caption) this.say(caption, "telling");
    else this.say(usual, isAlive === false ? "telling bad" : "quiet");
  }

  setUp({ name, graph, sources, destinations, methods }) {
    Object.assign(this, { graph: new Graph(graph.switches, graph.links), methods });
    this.panel = new GroupPanel(this.graph);
    document.title = element("title").textContent = name;
    const byName = new Intl.Collator("en", { numeric: true }).compare;
    const nameOf = at => at < 0 ? "Follow the failover" : this.graph.nameOf(at);
    const sorted = list => [...list].sort((a, b) => byName(nameOf(a), nameOf(b)));
    const lists = { source: sorted(sources), destination: sorted(destinations), inspected: [-1, ...sorted(d3.range(graph.switches.length))] };
    for (const [id, list] of Object.entries(lists)) {
      d3.select(element(id)).selectAll().data(list).join("option").attr("value", x => x).text(nameOf);
    }
  }

  say(text, style) {
    if (element("caption").textContent !== text) element("caption").textContent = text;
    element("caption").className = `grow ${style}`;
  }

  notify(text) {
    this.noticeUntil = Date.now() + NOTICE_MILLISECONDS;
    this.say(text[0].toUpperCase() + text.slice(1), "telling bad");
  }

  async act(action) {
    Object.assign(this, { isActing: true, noticeUntil: 0 });
    try {
      const headers = { "Content-Type": "application/json" };
      const answer = await fetch(addressOf("act"), { method: "POST", headers, body: JSON.stringify(action) });
      if (!answer.ok) this.notify(await answer.text());
    } catch {
      this.notify("the lab does not answer");
    }
    this.isActing = false;
  }

  drawCharts() {
    const shown = this.sides.filter(side => side.frame);
    const usual = d3.quantile(shown.flatMap(side => side.bins), 0.98, bin => bin[3]) ?? 1;
    const slowest = d3.nice(0, Math.max(1.2 * usual, 2), 2)[1];
    for (const { strip, bins, frame } of shown) strip.show(bins, frame.events, frame.now, slowest);
  }

  /** The switch whose groups are shown: the chosen one, or else the last that failed over. */
  get inspected() {
    const chosen = +element("inspected").value, frame = (this.sides[this.inspectedSide] ?? this.sides[0])?.frame;
    return chosen >= 0 ? chosen : frame?.turns.at(-1) ?? frame?.pair[0];
  }

  inspect(at, side) {
    element("inspected").value = at;
    this.inspectedSide = side;
    this.showPanel(true);
    this.askForGroups();
  }

  showPanel(isShown, sides = this.sides.length) {
    element("panel").hidden = !isShown;
    element("panel").classList.toggle("over", sides > 1);
    element("show-groups").ariaPressed = isShown;
  }

  async askForGroups() {
    const at = this.inspected, side = Math.min(this.inspectedSide, this.sides.length - 1);
    if (element("panel").hidden || document.hidden || !this.isConnected || at === undefined || this.isAsking) return;
    this.isAsking = true;
    try {
      const answer = await fetch(addressOf("groups", { side, switch: at }));
      if (answer.ok) this.panel.show(at, await answer.json());
    } catch {
      // The stream of events says so already.
    }
    this.isAsking = false;
  }
}

const page = new LivePage();
