// The operators' page: it polls the controller's status, and can change nothing.

const POLL_MILLISECONDS = 1000, STALE_MILLISECONDS = 4000, GIVE_UP_MILLISECONDS = 20000, AGE_MILLISECONDS = 200;
const MAX_LISTED = 200, LOCAL_PORT = 4294967294;
const FAILED_STATES = ["down", "silent", "miscabled"];
const BAD_NEWS = ["link_down", "switch_down", "problem_began", "controller_stalled"];
const EXPOSURES = {  // for each kind, its heading and its mark on a pair
  no_path: ["with no path", "no path"],
  one_cut_from_no_path: ["that one more failure would cut off", "may be cut off"],
  one_cut_from_loss: ["that one more failure may lose, though a path is left", "may be lost"],
  unproved: ["with no proof", "not proved"],
};

/** Returns a function that gives the milliseconds since now. One clock stops in sleep, and the other can be set. */
function stopwatch() {
  const [wall, steady] = [Date.now(), performance.now()];
  return () => Math.max(Date.now() - wall, performance.now() - steady);
}

function ageText(milliseconds) {
  const seconds = Math.floor(milliseconds / 1000);
  return seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

function timeText(seconds) {
  const date = new Date(1000 * seconds), isToday = date.toDateString() === new Date().toDateString();
  return d3.timeFormat(isToday ? "%H:%M:%S" : "%Y-%m-%d %H:%M:%S")(date);
}

/** Changes a text only if it differs, or the reader's selection would be lost every second. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const indexesOf = (items, test) => new Set(d3.range(items.length).filter(at => test(items[at])));

function verdictOf({ state, problems, role }) {
  const hasProblems = state === "protected" && problems.length;
  const text = state + (hasProblems ? `, but with ${counted(problems.length, "problem")}` : "") + (role === "writer" ? "" : `, as a ${role}`);
  return { text, look: hasProblems || state === "changing" ? "wary" : state === "protected" ? "good" : "bad" };
}

function hostOf({ name, switch: switchName, port, addresses, plugged }, index) {
  const [state, remark] = plugged ? ["plugged", ""] : plugged === false ? ["unplugged", ": unplugged"]
    : ["unknown", ": its switch is not connected"];
  const text = [name, "at", `${switchName}:${port === LOCAL_PORT ? "LOCAL" : port}`, ...addresses].join(" ") + remark;
  return { at: index.get(switchName), state, text, look: state === "unplugged" ? "bad" : null };
}

class OperatorPage {
  constructor() {
    this.waited = this.age = null;  // stopwatches: of the request under way, and of the one that is shown
    // A hidden tab does not poll, so it turns grey before anyone can look at it again.
    document.addEventListener("visibilitychange", () => {
      this.showState();
      this.poll();
    });
    setInterval(() => this.showState(), AGE_MILLISECONDS);
  }

  async poll() {
    if (this.waited || (document.hidden && this.age)) return;
    clearTimeout(this.next);
    this.waited = stopwatch();
    try {
      const answer = await fetch("map", { signal: AbortSignal.timeout(GIVE_UP_MILLISECONDS) });
      this.show(await answer.json());
      [this.age, this.hasFailed] = [this.waited, false];
    } catch {
      this.hasFailed = true;
    }
    this.waited = null;
    this.showState();
    this.next = setTimeout(() => this.poll(), POLL_MILLISECONDS);
  }

  /** Shows the state and its age. It runs on a timer, since a frozen controller neither answers nor refuses. */
  showState() {
    const isOld = !this.age || this.age() > STALE_MILLISECONDS;
    const isSilent = this.hasFailed || (isOld && this.waited?.() > POLL_MILLISECONDS);
    const isStale = isOld || isSilent || document.hidden, asItWas = this.age ? " The map is as it last was." : "";
    const [{ text, look }, reason] = !isStale ? [verdictOf(this.status), this.status.reason]
      : isSilent ? [{ text: "no answer", look: "quiet" }, `The controller does not answer.${asItWas}`]
      : [{ text: this.age ? "out of date" : "", look: "quiet" }, `Asking the controller…${asItWas}`];
    document.body.classList.toggle("stale", isStale);
    element("state").className = `verdict ${look}`;
    setText(element("state"), text);
    setText(element("reason"), reason);
    setText(element("age"), this.age ? `as of ${ageText(this.age())} ago` : "");
  }

  show({ graph, status, exposed, events }) {
    const { switches, links } = status, index = new Map(switches.map(({ name }, at) => [name, at]));
    const hosts = status.hosts.map(host => hostOf(host, index));
    const scene = {
      hosts,
      failed: indexesOf(links, link => FAILED_STATES.includes(link.state)),
      silent: indexesOf(links, link => FAILED_STATES.includes(link.state) && link.state !== "down"),
      unseen: indexesOf(links, link => !link.seen),
      congested: indexesOf(links, link => link.congested),
      onlyPath: indexesOf(links, link => link.only_path),
      dead: indexesOf(switches, each => !each.address),
      marked: new Set(exposed?.switches.filter(at => switches[at].address)),
    };
    setText(element("title"), document.title = status.network ?? "Sidestep");
    this.list("problems", "problem", status.problems);
    this.list("lost", "lost pair", status.lost_pairs.map(({ source, destination, last_switch }) =>
      `${source} → ${destination}${last_switch ? `: probes end at ${last_switch}` : ""}`));
    this.list("links", "failed link", [...scene.failed].map(at =>
      `${graph.links[at].name}: ${links[at].state}${links[at].seen ? "" : ", never seen"}`));
    this.showExposed(status.exposed, exposed?.count);
    this.showEvents(events);
    this.list("notes", "note", [...this.notes(graph, switches, scene)]);
    this.list("policy", "policy flow", status.policy);
    this.list("hosts", "host", d3.sort(hosts, host => host.state === "plugged"));
    this.draw(graph)?.show(scene);
    for (const key of element("legend").children) key.hidden = !element("map-panel").querySelector(key.dataset.for);
    this.status = status;
  }

  /** Yields what is worth knowing, and is neither a failure nor a problem. */
  *notes(graph, switches, { failed, unseen, congested, onlyPath }) {
    for (const [links, remark] of [[unseen, "never seen"], [congested, "congested"], [onlyPath, "its failure would split the network"]]) {
      for (const at of links) if (!failed.has(at)) yield `${graph.links[at].name}: ${remark}`;
    }
    const unchecked = switches.filter(each => !each.settings_checked).map(each => each.name);
    const more = unchecked.length > 5 ? ` and ${unchecked.length - 5} more` : "";
    if (unchecked.length) yield `The settings of ${unchecked.slice(0, 5).join(", ")}${more} are unchecked.`;
  }

  /** Lists the pairs by their kind. A pair may be of two kinds, and counts once in the `total`. */
  showExposed(exposed, total) {
    setText(element("exposed-title"), exposed ? counted(total, "exposed pair") : "Nothing is proved now");
    setText(element("exposed-note"), exposed && !total ? "Every pair survives one more cut." : "");
    for (const [id, [heading, mark]] of Object.entries(EXPOSURES)) {
      const { pairs, count } = exposed?.[id] ?? { pairs: [], count: 0 };
      this.list(id, "pair", pairs.map(([near, far]) => `${near} → ${far}: ${mark}`), count, ` ${heading}`);
    }
  }

  showEvents(events) {
    setText(element("events-title"), "History, newest first");
    element("events").parentNode.hidden = !events.length;
    d3.select("#events").selectAll("li").data(events, event => `${event.time} ${event.text}`).join(enter => {
      const item = enter.append("li");
      item.append("time");
      item.append("span").text(event => ` ${event.text}`).classed("bad", event => BAD_NEWS.includes(event.kind));
      return item;
    }).select("time").each(function (event) { setText(this, timeText(event.time)); });
  }

  /** Fills a list with texts, or with objects that have a `text` and a `look`. An empty list is hidden. */
  list(id, noun, items, count = items.length, sequel = "") {
    const shown = items.slice(0, MAX_LISTED), more = count - shown.length;
    setText(element(`${id}-title`), counted(count, noun) + sequel);
    element(id).parentNode.hidden = !count;
    d3.select(element(id)).selectAll("li").data(more ? [...shown, `and ${more.toLocaleString("en")} more`] : shown).join("li")
      .attr("class", item => item.look).each(function (item) { setText(this, item.text ?? item); });
  }

  /** Returns the map, which is drawn anew if discovery has changed the network. */
  draw(graph) {
    if (this.drawn !== JSON.stringify(graph)) {
      this.drawn = JSON.stringify(graph);
      this.map?.watcher.disconnect();
      const svg = d3.select("#map-panel").html("").append("svg").attr("class", "map").node();
      this.map = graph && new OperatorMap(svg, new Graph(graph.switches, graph.links));
    }
    return this.map;
  }
}

new OperatorPage().poll();
