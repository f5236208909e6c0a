// Lists the walk, with the flow and the buckets behind each hop. Names only ever become text nodes.

const GROUP_TYPES = {
  ff: "fast failover: first live bucket",
  all: "all: each bucket gets a copy",
  select: "select: a live bucket at random",
};
const ENDINGS = {
  delivered: (name, hops) => `Delivered at ${name} after ${counted(hops, "hop")}`,
  dropped: name => `Dropped at ${name}, which has no live port for it`,
  looped: name => `Loops from ${name} on, until its TTL runs out`,
  expired: (name, hops) => `Its TTL runs out at ${name} after ${counted(hops, "hop")}`,
  "too deep": name => `Dropped at ${name}, where its detours need too many MPLS labels`,
  strayed: name => `Arrives at ${name} without passing its waypoints`,
};

function endingOf(network, packet) {
  return ENDINGS[packet.outcome](network.nameOf(packet.visits.at(-1)), packet.hops.length);
}

function isFailover({ fired }) {
  return fired.some(({ group, bucket }) => group.type === "ff" && bucket !== group.buckets[0]);
}

function hopNotes(hop) {
  const notes = hop.fired.filter(each => each.bucket).map(({ group, bucket }) =>
    group.type === "select" ? "chosen at random" : group.type === "all" ? "copied"
      : `bucket ${group.buckets.indexOf(bucket) + 1} of ${group.buckets.length}`);
  if (hop.arc && hop.arc.tailPort === hop.inPort) notes.push("sent back");
  if (hop.getsGuard) notes.push("gets the loop guard (a TTL)");
  if (hop.tag) notes.push(`tag ${hop.tag}`);
  if (hop.arc && hop.packet.labels.length) notes.push(counted(hop.packet.labels.length, "label"));
  return notes.join(", ");
}

/** Appends a flow's or a bucket's text, so that its lines can break after commas. */
function showCode(parent, text) {
  parent.append("code").selectAll().data(text.split(/(?<=,)/)).join("span").text(part => part).append("wbr");
}

function showRule(box, network, at, hop) {
  const arcs = network.switches[at].arcs;
  const behind = port => network.nameOf(arcs.get(port).head);
  const flow = box.append("p").text(hop.inPort
    ? `It comes from ${behind(hop.inPort)} on port ${hop.inPort}, and matches `
    : "It comes from a host, and matches ");
  showCode(flow, hop.flow?.text ?? "no flow");
  for (const { group, live, bucket: fired } of hop.fired) {
    box.append("p").text(`Group ${group.id}, ${GROUP_TYPES[group.type]}`);
    // A select group repeats a bucket for each unit of its weight.
    const alike = d3.groups(group.buckets, bucket => bucket.text).map(([, buckets]) => buckets);
    for (const buckets of alike) {
      const [bucket] = buckets;
      const state = buckets.includes(fired) ? "fired" : live.includes(bucket) ? "spare" : "dead";
      const title = `${{ fired: "▶", spare: "○", dead: "✕" }[state]} Bucket ${group.buckets.indexOf(bucket) + 1}`
        + (buckets.length > 1 ? ` and ${buckets.length - 1} alike` : "")
        + (bucket.port ? `, to ${behind(bucket.port)}` : "")
        + { fired: ": fired", spare: "", dead: ": down" }[state];
      showCode(box.append("div").attr("class", `bucket ${state}`).text(title), bucket.text);
    }
  }
}

function showHops(network, { packet }, { onLink, onHop }) {
  const list = d3.select("#hops").html("");
  const steps = packet.last?.fired ? [...packet.hops, packet.last] : packet.hops;
  const opened = packet.last?.fired ? steps.length - 1 : Math.max(0, steps.findIndex(isFailover));
  steps.forEach((hop, index) => {
    const at = packet.visits[index], item = list.append("li").classed("failed-over", isFailover(hop));
    item.on("mouseenter focusin", () => onHop(index)).on("mouseleave focusout", () => onHop(null));
    const details = item.append("details").property("open", index === opened);
    const summary = details.append("summary");
    summary.append("span").text(`${index + 1}. `);
    summary.append("bdi").attr("class", "tail").text(network.nameOf(at));
    summary.append("span").text(hop.arc ? " → " : " ✕ ");
    if (hop.arc) summary.append("bdi").attr("class", "head").text(network.nameOf(hop.arc.head));
    summary.append("span").attr("class", "how")
      .text(hop.arc ? hopNotes(hop) : hop.outcome);
    showRule(details.append("div").attr("class", "rule"), network, at, hop);
    if (!hop.arc) return;
    item.append("button").text("cut").attr("aria-label", `Cut ${network.links[hop.arc.link].name}`)
      .on("click", () => {
        onLink(hop.arc.link);
        (document.querySelectorAll("#hops summary")[index] ?? document.querySelector("#restore")).focus();
      });
  });
  const copies = d3.select("#copies").html("");
  if (packet.others.length) copies.append("h2").text("Other copies");
  for (const copy of packet.others) {
    copies.append("p").text(`${copy.visits.map(at => network.nameOf(at)).join(" → ")}. ${endingOf(network, copy)}.`);
  }
}
