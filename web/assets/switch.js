// Simulates one OpenFlow switch: it runs the plan's flows and groups, in ovs-ofctl's text form.

// Table ids and metadata bits, as in tables/openflow/pipeline.py.
const READ_TAG = 11, TTL = 12, PRIMARY = 20, FAILOVER = 21, LABEL = 22, DROP = 23;
const IPV4 = 0x0800, MPLS = 0x8847, VLAN_PRESENT = 0x1000, MAX_LABELS = 3;
const SWITCH_BITS = 24n, SWITCH_MASK = (1n << SWITCH_BITS) - 1n, AT_INGRESS = 1n << 48n, TAG_SHIFT = 52n;

/** Returns the value and the mask of a number or a MAC. */
function parseMasked(text) {
  const [value, mask = -1n] = text.split("/").map(x => BigInt(x.includes(":") ? `0x${x.replaceAll(":", "")}` : x));
  return { value, mask };
}

function parseFlow(text) {
  const [match, actions] = text.split(",actions=");
  const { table, priority, ...fields } =
    Object.fromEntries(match.split(",").map(each => each.split("=")));
  return {
    text, table: +table, priority: +priority, actions: actions.split(","),
    destination: Number(parseMasked(fields.metadata ?? "0").value & SWITCH_MASK),
    fields: Object.entries(fields).map(([name, value]) => ({ name, ...parseMasked(value) })),
  };
}

function parseGroup(text) {
  const [head, ...buckets] = text.split(",bucket=");
  const [, id, type] = head.match(/group_id=(\d+),type=(\w+)/);
  const number = (bucket, name) => +(bucket.match(`${name}:(\\d+)`)?.[1] ?? 0);
  return {
    id: +id, type,
    buckets: buckets.map(bucket => ({
      text: bucket, actions: bucket.split("actions=")[1].split(","),
      port: number(bucket, "watch_port"), group: number(bucket, "watch_group"),
      weight: number(bucket, "weight"),
    })),
  };
}

function fieldOf(packet, name) {
  const top = packet.labels.at(-1);
  switch (name) {
    case "in_port": return packet.inPort;
    case "eth_type": return top ? MPLS : IPV4;
    case "eth_src": return packet.source;
    case "metadata": return packet.metadata;
    case "vlan_vid": return packet.vlan;
    case "vlan_pcp": return packet.priority;
    case "mpls_label": return top.label;
    case "mpls_tc": return top.tc;
    case "mpls_bos": return packet.labels.length === 1 ? 1 : 0;
  }
}

function withBits(number, { value, mask }) {
  return number & ~mask | value;
}

/** Changes the packet, and returns why it ends here, if it does. */
function applyAction(packet, name, value, field) {
  const top = packet.labels.at(-1);
  const setTop = change => { packet.labels = [...packet.labels.slice(0, -1), { ...top, ...change }]; };
  switch (name) {
    case "write_metadata": packet.metadata = withBits(packet.metadata, parseMasked(value)); return null;
    case "load": {
      const [first, last] = field.match(/\d+/g).map(BigInt);
      const bits = { value: BigInt(value) << first, mask: (2n << last) - (1n << first) };
      if (field.startsWith("eth_src")) packet.source = withBits(packet.source, bits);
      else packet.vlan = Number(withBits(BigInt(packet.vlan), bits));
      return null;
    }
    case "push_vlan": packet.vlan = VLAN_PRESENT; return null;
    case "pop_mpls": packet.labels = packet.labels.slice(0, -1); return null;
    case "set_mpls_ttl": setTop({ ttl: +value }); return null;
    case "dec_mpls_ttl": setTop({ ttl: top.ttl - 1 }); return top.ttl > 1 ? null : "expired";
    case "push_mpls":
      packet.labels = [...packet.labels, { label: 0, tc: 0, ...top }];
      return packet.labels.length > MAX_LABELS ? "too deep" : null;
    case "set_field":
      if (field === "vlan_vid") packet.vlan = +value;
      if (field === "vlan_pcp") packet.priority = +value;
      if (field === "in_port") packet.inPort = +value;
      if (field === "mpls_label") setTop({ label: +value });
      if (field === "mpls_tc") setTop({ tc: +value });
      return null;
    default: return "dropped";
  }
}

class Switch {
  constructor({ name, position, number, flows, groups }) {
    Object.assign(this, { name, position, number: BigInt(number), arcs: new Map() });
    this.text = { flows, groups };
  }

  /** Parses the rules. That waits for the first packet, since a large network has a million. */
  load() {
    const lines = text => text.split("\n").filter(Boolean);
    const flows = lines(this.text.flows).map(parseFlow);
    this.flows = d3.group(flows, flow => flow.table, flow => flow.destination);
    this.groups = new Map(lines(this.text.groups).map(parseGroup).map(each => [each.id, each]));
  }

  lookUp(table, packet) {
    if (!this.flows) this.load();
    const matches = flow =>
      flow.fields.every(({ name, value, mask }) => (BigInt(fieldOf(packet, name)) & mask) === value);
    // Each list has the highest priority first. The flows under 0 serve all destinations.
    const lists = [Number(packet.metadata & SWITCH_MASK), 0].map(x => this.flows.get(table)?.get(x));
    return d3.greatest(lists.map(list => list?.find(matches)), flow => flow?.priority);
  }

  /** Runs tables from this one on. Returns the packet, and the flow that sends it or leaves them. */
  pass(table, before, lastTable) {
    const packet = { ...before };
    for (;;) {
      const flow = this.lookUp(table, packet);
      const next = +flow?.actions.at(-1).match(/^goto_table:(\d+)/)?.[1];
      if (!next) return { packet, flow };
      for (const action of flow.actions.slice(0, -1)) applyAction(packet, ...action.split(/:|->/));
      if (next > lastTable) return { packet, isDropped: next === DROP };
      table = next;
    }
  }

  /** Returns a packet from a link with its tag read and its TTL decremented, or null if that ends it. */
  receive(sent, inPort) {
    const arriving = { ...sent, inPort, metadata: sent.ends };
    if (sent.labels.length) return arriving;
    const { packet, isDropped } = this.pass(READ_TAG, arriving, TTL);
    return isDropped ? null : packet;
  }

  /** Returns each way that the packet leaves or ends, with the flow and the buckets that fired. */
  forward(before, failed) {
    const start = before.labels.length ? LABEL : PRIMARY;
    // The flows for hosts, which are not in the page, clear the tag in the source MAC.
    const { packet, flow } = this.pass(start, start === LABEL ? before : { ...before, source: 0n }, LABEL);
    const ways = flow ? this.run(flow.actions, packet, [], failed) : [];
    if (!ways.length) ways.push({ packet, fired: [], outcome: "dropped" });
    for (const way of ways) Object.assign(way, { flow, getsGuard: way.packet.vlan && !before.vlan });
    return ways;
  }

  run(actions, before, fired, failed) {
    const packet = { ...before };
    for (const action of actions) {
      const [name, value, field] = action.split(/:|->/);
      if (name === "group") return this.runGroup(this.groups.get(+value), packet, fired, failed);
      if (name === "in_port") return [{ packet, fired, arc: this.arcs.get(packet.inPort) }];
      if (name === "output") return [{ packet, fired, arc: this.arcs.get(+value) }];
      const outcome = applyAction(packet, name, value, field);
      if (outcome) return [{ packet, fired, outcome }];
    }
    return [];
  }

  runGroup(group, packet, fired, failed) {
    const live = group.buckets.filter(bucket => this.isLive(bucket, failed));
    const take = bucket =>
      this.run(bucket.actions, packet, [...fired, { group, live, bucket }], failed);
    if (!live.length) return [{ packet, fired: [...fired, { group, live }], outcome: "dropped" }];
    if (group.type === "ff") return take(live[0]);
    if (group.type === "all") return live.flatMap(take).filter(way => way.outcome !== "dropped");
    let remaining = Math.random() * d3.sum(live, bucket => bucket.weight);
    return take(live.find(bucket => (remaining -= bucket.weight) < 0) ?? live[0]);
  }

  isLive(bucket, failed) {
    if (bucket.port) return !failed.has(this.arcs.get(bucket.port).link);
    return !bucket.group || this.groups.get(bucket.group).buckets.some(x => this.isLive(x, failed));
  }

  /** Returns the arcs that a flow's group would try, in order. */
  choices(packet) {
    const portsOf = id => this.groups.get(id).buckets.flatMap(bucket => {
      const inner = bucket.actions.find(action => action.startsWith("group:"));
      return inner ? portsOf(+inner.slice(6)) : [bucket.port];
    });
    const action = this.pass(PRIMARY, packet, FAILOVER).flow?.actions.find(each => each.startsWith("group:"));
    return [...new Set(action ? portsOf(+action.slice(6)) : [])].map(port => this.arcs.get(port));
  }
}
