"use strict";
// One OpenFlow switch: it runs the plan's flows and groups, given as ovs-ofctl reads them.

const FAILOVER_TABLE = 3, LABEL_TABLE = 6, MOST_LABELS = 3;
const IPV4 = 0x0800, MPLS = 0x8847, VLAN_PRESENT = 0x1000;
const SWITCH_BITS = 24n, SWITCH_MASK = (1n << SWITCH_BITS) - 1n;

function parseFlow(text) {
  const [match, actions] = text.split(",actions=");
  const { table, priority, metadata, ...fields } =
    Object.fromEntries(match.split(",").map(each => each.split("=")));
  const [marks, mask] = (metadata ?? "0/0").split("/").map(BigInt);
  return {
    text, marks, mask, table: +table, priority: +priority, actions: actions.split(","),
    fields: Object.entries(fields).map(([name, value]) => [name, +value]),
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
    case "vlan_vid": return packet.vlan;
    case "mpls_label": return top?.label;
    case "mpls_tc": return top?.tc;
    case "mpls_bos": return +(packet.labels.length === 1);
  }
}

/** Changes the packet, and returns why it ends here, if it does. */
function applyAction(packet, name, value, field) {
  const top = packet.labels.at(-1);
  const setTop = change => { packet.labels = [...packet.labels.slice(0, -1), { ...top, ...change }]; };
  switch (name) {
    case "dec_ttl": return --packet.ttl ? null : "expired";
    case "mod_nw_ttl": packet.ttl = +value; return null;
    case "push_vlan": packet.vlan = VLAN_PRESENT; return null;
    case "pop_vlan": packet.vlan = 0; return null;
    case "pop_mpls": packet.labels = packet.labels.slice(0, -1); return null;
    case "set_mpls_ttl": setTop({ ttl: +value }); return null;
    case "dec_mpls_ttl": setTop({ ttl: top.ttl - 1 }); return top.ttl > 1 ? null : "expired";
    case "push_mpls":
      packet.labels = [...packet.labels, { label: 0, tc: 0, ...top }];
      return packet.labels.length > MOST_LABELS ? "too deep" : null;
    case "set_field":
      if (field === "vlan_vid") packet.vlan = +value;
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

  /** Parsing waits for the first packet, since a large network has a million rules. */
  load() {
    const lines = text => text.split("\n").filter(Boolean);
    const flows = lines(this.text.flows).map(parseFlow);
    this.flows = d3.group(flows, flow => this.key(flow.table, flow.marks));
    this.groups = new Map(lines(this.text.groups).map(parseGroup).map(each => [each.id, each]));
  }

  key(table, marks) {
    return table === LABEL_TABLE ? -1 : Number(marks & SWITCH_MASK);
  }

  flowFor(packet) {
    if (!this.flows) this.load();
    const table = packet.labels.length ? LABEL_TABLE : FAILOVER_TABLE;
    const marks = packet.marks | (packet.inPort ? 0n : 1n << 2n * SWITCH_BITS);
    const matches = flow => (marks & flow.mask) === flow.marks
      && flow.fields.every(([name, value]) => fieldOf(packet, name) === value);
    // Each list has the highest priority first. The flows under 0 serve all destinations.
    return this.flows.get(this.key(table, marks))?.find(matches)
      ?? (table === FAILOVER_TABLE ? this.flows.get(0)?.find(matches) : undefined);
  }

  /** Returns each way that the packet leaves or ends, with the flow and the buckets that fired. */
  forward(packet, failed) {
    const flow = this.flowFor(packet);
    const ways = flow ? this.run(flow.actions, packet, [], failed) : [];
    if (!ways.length) ways.push({ packet, fired: [], outcome: "dropped" });
    for (const way of ways) way.flow = flow;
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
    let lot = Math.random() * d3.sum(live, bucket => bucket.weight);
    return take(live.find(bucket => (lot -= bucket.weight) < 0) ?? live[0]);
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
    const action = this.flowFor(packet)?.actions.find(each => each.startsWith("group:"));
    return [...new Set(action ? portsOf(+action.slice(6)) : [])].map(port => this.arcs.get(port));
  }
}
