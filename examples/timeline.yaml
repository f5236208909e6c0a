# Every kind of event, under a probe flow and a TCP transfer across the United States.
topology: topozoo/Abilene
controller: keep
bfd: true
capture: true

traffic:
  - {from: Seattle, to: New York}
  - {from: Seattle, to: New York, protocol: tcp, mbits: 5}

events:
  - {at: 0.5, cut: [Indianapolis, Chicago]}
  - {at: 1.5, kill: controller}
  - {at: 2, flap: [Seattle, Denver], times: 2, period: 0.4}
  - {at: 4.5, drop: [Indianapolis, Atlanta]}
  - {at: 6, restore: all}
  - {at: 8.5, fail_switch: Denver}
